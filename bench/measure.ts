import { type ChildProcess, execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { promisify } from 'node:util';
import type { Services } from './keys.js';
import { type Contender, SCENARIOS, type Scenario } from './scenarios.js';
import type { Question, Report } from './server.js';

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
  /** The server's own CPU for each request, in microseconds. */
  readonly cpu: Spread;
  /** Against each earlier contender, round by round. */
  readonly ratios: Readonly<Record<string, Spread>>;
}

function spreadOf(values: readonly number[]): Spread {
  const sorted = values.toSorted((a, b) => a - b);
  const at = (share: number): number => sorted[Math.round((sorted.length - 1) * share)] as number;
  return { low: at(0.25), median: at(0.5), high: at(0.75) };
}

interface Round {
  readonly rate: number;
  readonly cpu: number;
}

class Server {
  private readonly nextRequest: (() => string) | undefined;
  private supply = 60_000;
  private requests = 0;
  private rounds = 0;

  private constructor(
    private readonly contender: Contender,
    private readonly child: ChildProcess,
    private readonly port: number,
  ) {
    this.nextRequest = contender.requests?.();
  }

  static async start(
    scenario: string,
    name: string,
    contender: Contender,
    services: Services,
  ): Promise<Server> {
    const node = [
      process.execPath,
      ...(process.env.SERVER_FLAGS?.split(' ') ?? []),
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

  async stop(): Promise<void> {
    this.child.disconnect();
    await once(this.child, 'exit');
  }

  /** Loads the server for a second. */
  async round(file: string): Promise<Round> {
    if (this.nextRequest)
      writeFileSync(file, Array.from({ length: this.supply }, this.nextRequest).join('\n'));
    const before = await this.ask('report');
    const [requests, seconds] = this.nextRequest ? await this.sendRequests(file) : await this.letWork(before);
    const { cpu } = await this.ask('report');
    return { rate: requests / seconds, cpu: (cpu - before.cpu) / requests };
  }

  private async letWork(before: Report): Promise<[requests: number, seconds: number]> {
    const started = performance.now();
    const { runs } = await this.ask('work');
    return [runs - before.runs, (performance.now() - started) / 1000];
  }

  private async ask(question: Question): Promise<Report> {
    this.child.send(question);
    return (await once(this.child, 'message'))[0];
  }

  private async sendRequests(file: string): Promise<[requests: number, seconds: number]> {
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
    const { runs } = await this.ask('report');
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
    return [requests, microseconds / 1e6];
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
    rounds: [] as Round[],
  }));
  for (let done = 0; done < rounds; done += batch.rounds) {
    const running: Array<[Server, Round[]]> = [];
    for (const { name, contender, rounds: own } of entrants)
      running.push([await Server.start(scenario, name, contender, services), own]);
    for (let round = -batch.warmUp; round < batch.rounds; round++) {
      for (const [server, own] of running.reverse()) {
        const result = await server.round(file);
        if (round >= 0) own.push(result);
      }
    }
    for (const [server] of running) await server.stop();
  }
  return entrants.map(({ name, rounds: own }, index) => {
    const ratios = entrants
      .slice(0, index)
      .map((other) => [
        other.name,
        spreadOf(own.map(({ rate }, round) => rate / (other.rounds[round] as Round).rate)),
      ]);
    const [rate, cpu] = [spreadOf(own.map(({ rate }) => rate)), spreadOf(own.map(({ cpu }) => cpu))];
    return { name, rate, cpu, ratios: Object.fromEntries(ratios) };
  });
}
