import { Batcher, LARGEST_CONTENT } from '../batcher.js';
import { type RedisDriver, runScript } from './client.js';
import { repeated, type Script } from './scripts.js';

type Call = readonly [keys: string[], args: string[]];
export type Run = (keys: string[], args: string[]) => Promise<unknown>;

/** Runs `script`, with calls that overlap as one command. That saves the client a write to its socket for each. */
export function scriptInBatches(driver: RedisDriver, script: Script): Run {
  // One script can reach only one of a cluster's slots. And with a client that pipelines, batches measure slower.
  if (driver.isCluster || driver.pipelines) return (keys, args) => runScript(driver, script, keys, args);

  const many = repeated(script);
  const alone = ([keys, args]: Call): Promise<unknown> => runScript(driver, script, keys, args);
  async function together(calls: readonly Call[]): Promise<unknown[]> {
    const [keys, args] = [calls.flatMap((call) => call[0]), calls.flatMap((call) => call[1])];
    return (await runScript(driver, many, keys, [...args, `${calls.length}`])) as unknown[];
  }
  /** By the numbers of keys and arguments, which must be the same for all calls in a batch. */
  const batchers: Array<Batcher<Call, unknown>> = [];
  return (keys, args) => {
    if (args.some(({ length }) => length > LARGEST_CONTENT)) return alone([keys, args]);
    const shape = keys.length * 8 + args.length;
    batchers[shape] ??= new Batcher({ alone, together });
    return batchers[shape].send([keys, args]);
  };
}
