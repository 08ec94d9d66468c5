import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Services } from './keys.js';
import { type Contender, SCENARIOS, type Scenario } from './scenarios.js';

const CONNECTIONS = 32;
/** Two processes with the same code can differ by several per cent for life, so no one process decides a figure. */
const BATCH = { warmUp: 4, rounds: 5 };

/** The median, and the quartiles around it. */
export interface Spread {
  readonly low: number;
  readonly median: number;
  readonly high: number;
}

export interface Figure {
  readonly name: string;
  readonly rate: Spread;
  /** Against each earlier contender, round by round. */
  readonly ratios: Readonly<Record<string, Spread>>;
}

function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): number => sorted[Math.round((sorted.length - 1) * share)] as number;
  return { low: at(0.25), median: at(0.5), high: at(0.75) };
}

class Server {
  private readonly nextRequest: () => string;
  private supply = 60_000;
  private requests = 0;
  private rounds = 0;

  private constructor(
    private readonly contender: Contender,
    private readonly child: ChildProcess,
    private readonly port: number,
  ) {
    this.nextRequest = contender.requests();
  }

  static async start(
    scenario: string,
    name: string,
    contender: Contender,
    services: Services,
  ): Promise<Server> {
    const node = [
      process.execPath,
      '--import',
      'tsx',
      'bench/server.ts',
      scenario,
      name,
      JSON.stringify(services),
    ];
    const env = { ...process.env, NODE_ENV: 'production' };
    const child = spawn('taskset', ['-c', '0', ...node], {
      stdio: ['ignore', 'inherit', 'inherit', 'ipc'],
      env,
    });
    child.on('exit', (code) => code && process.exit(code));
    return new Server(contender, child, (await once(child, 'message'))[0]);
  }

  stop(): void {
    this.child.kill();
  }

  /** Loads the server for a second, and gives its requests a second. */
  async round(file: string): Promise<number> {
    writeFileSync(file, Array.from({ length: this.supply }, this.nextRequest).join('\n'));
    const wrk = [
      'wrk',
      '-t1',
      `-c${CONNECTIONS}`,
      '-d1s',
      '-s',
      'bench/requests.lua',
      `http://127.0.0.1:${this.port}`,
    ];
    const { stdout } = await promisify(execFile)('taskset', ['-c', '1', ...wrk, '--', file]);
    const [requests = 0, microseconds = 0, errors] =
      /RESULT (.*)/.exec(stdout)?.[1]?.split(' ').map(Number) ?? [];
    this.child.send('runs?');
    const [runs] = await once(this.child, 'message');
    this.requests += requests;
    // wrk does not count the requests that are under way when it stops.
    const uncounted = ++this.rounds * CONNECTIONS;
    const ranRight = this.contender.replays
      ? runs === 1
      : runs >= this.requests && runs <= this.requests + uncounted;
    if (errors !== 0 || !ranRight)
      throw new Error(`${this.requests} requests, ${runs} runs, ${errors} errors.`);
    // A list that ran out would start again, and its requests would be replays.
    this.supply = Math.max(this.supply, requests * 2);
    return (requests / microseconds) * 1e6;
  }
}

/** Measures a scenario's contenders in turn, round after round, so that the machine's moods reach all alike. */
export async function measure(
  scenario: string,
  services: Services,
  rounds: number,
  file: string,
): Promise<Figure[]> {
  const { contenders, batch = BATCH } = SCENARIOS[scenario] as Scenario;
  const entrants = Object.entries(contenders).map(([name, contender]) => ({
    name,
    contender,
    rates: [] as number[],
  }));
  for (let done = 0; done < rounds; done += batch.rounds) {
    const running: Array<[Server, number[]]> = [];
    for (const { name, contender, rates } of entrants)
      running.push([await Server.start(scenario, name, contender, services), rates]);
    for (let round = -batch.warmUp; round < batch.rounds; round++) {
      for (const [server, rates] of running.reverse()) {
        const rate = await server.round(file);
        if (round >= 0) rates.push(rate);
      }
    }
    for (const [server] of running) server.stop();
  }
  return entrants.map(({ name, rates }, index) => {
    const ratios = entrants
      .slice(0, index)
      .map((other) => [
        other.name,
        spreadOf(rates.map((rate, round) => rate / (other.rates[round] as number))),
      ]);
    return { name, rate: spreadOf(rates), ratios: Object.fromEntries(ratios) };
  });
}
