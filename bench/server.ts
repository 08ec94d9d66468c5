// One contender in a process of its own. It sends its port, then answers each message with its count of runs.
import { SCENARIOS } from './scenarios.js';
import { counter } from './work.js';

const [scenario = '', name = '', services = '{}'] = process.argv.slice(2);
const port = await SCENARIOS[scenario]?.contenders[name]?.serve(JSON.parse(services));

process.on('disconnect', () => process.exit());
process.on('message', () => process.send?.(counter.runs));
process.send?.(port);
