import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { ROOT } from './files.js';
import { freePort, send } from './http.js';
import { until } from './timing.js';

const running = new Set();
process.on('exit', () => {
  for (const child of running) child.kill(child.exitSignal);
});
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => process.exit(1));

export function findProgram(name, ...moreFolders) {
  const folders = [...process.env.PATH.split(delimiter), '/usr/sbin', ...moreFolders];
  return folders.map((folder) => join(folder, name)).find(existsSync);
}

/** Starts a process, and resolves when its output matches `ready`. It never outlives this one. */
export async function start(command, args, { ready, exitSignal = 'SIGKILL', env, ...options }) {
  const child = spawn(command, args, {
    cwd: ROOT,
    env: { ...process.env, NODE_TEST_CONTEXT: undefined, ...env },
    ...options,
  });
  const exited = once(child, 'exit').finally(() => running.delete(child));
  running.add(Object.assign(child, { exitSignal, output: '' }));
  for (const stream of [child.stdout, child.stderr]) {
    stream.on('data', (chunk) => {
      child.output = (child.output + chunk).slice(-20_000);
    });
  }
  child.stop = (signal = exitSignal) => {
    child.kill(signal);
    child.kill('SIGCONT');
    return exited;
  };
  child.match = await until(() => {
    if (!running.has(child)) throw new Error(`${command} ended before it was ready:\n${child.output}`);
    return ready.exec(child.output);
  }, 60_000);
  return child;
}

/** Starts a server that prints its URL. */
export async function startServer(command, args, options) {
  const child = await start(command, args, { ready: /(http|h2c):\/\/127\.0\.0\.1:\d+\b(?=\s)/, ...options });
  return Object.assign(child, { url: child.match[0] });
}

/** Starts a server that says nothing, with a free port in PORT. */
export async function startQuietServer(t, command, args, { env, ...options }) {
  const port = await freePort();
  const url = `http://127.0.0.1:${port}`;
  const child = await start(command, args, {
    ...options,
    ready: /^/,
    env: { PORT: `${port}`, ORIGIN: url, ...env },
  });
  t.after(() => child.stop());
  await until(() => {
    if (!running.has(child)) throw new Error(`The server ended:\n${child.output}`);
    return send(`${url}/ready`).catch(() => false);
  }, 60_000);
  return Object.assign(child, { url });
}
