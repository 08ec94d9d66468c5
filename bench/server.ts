// One contender in a process of its own. It sends its port, then answers each question with a report.
import { SCENARIOS } from './scenarios.js';
import { counter } from './work.js';

/** `work` is for a contender that serves no requests: it works for a second first. */
export type Question = 'report' | 'work';

export interface Report {
  readonly runs: number;
  /** In microseconds, for all of this process's threads. */
  readonly cpu: number;
}

const [scenario = '', name = '', services = '{}'] = process.argv.slice(2);
const served = await SCENARIOS[scenario]?.contenders[name]?.serve(JSON.parse(services));

process.on('disconnect', () => process.exit());
process.on('message', async (question: Question) => {
  if (question === 'work' && typeof served === 'function') await served();
  const { user, system } = process.cpuUsage();
  process.send?.({ runs: counter.runs, cpu: user + system } satisfies Report);
});
process.send?.(typeof served === 'number' ? served : 0);
