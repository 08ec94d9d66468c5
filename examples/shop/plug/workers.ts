import { fork } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Backend, LEASE, openBackend } from './backend.js';

/** How one worker ended. */
export interface Attempt {
  readonly pid: number | undefined;
  readonly kill?: boolean;
  readonly receipt?: string;
  readonly refusal?: string;
}

let opened: { file: string; backend: Backend } | undefined;

/** The SQLite file is made at first use, and deleted when the shop stops. */
export function shared(): { file: string; backend: Backend } {
  if (opened) return opened;
  const folder = mkdtempSync(join(tmpdir(), 'once-coffee-'));
  process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
  for (const signal of ['SIGINT', 'SIGTERM']) process.once(signal, () => process.exit());
  const file = join(folder, 'shop.db');
  opened = { file, backend: openBackend(file) };
  return opened;
}

/** Runs the checkout in a new process, and kills that at the moment `killAt`, if it gets there. */
export async function attempt(checkout: string, killAt = ''): Promise<Attempt> {
  const worker = fork(new URL('worker.ts', import.meta.url), [shared().file, checkout, killAt]);
  let said: Omit<Attempt, 'pid'> = { refusal: 'The worker ended without an answer.' };
  worker.on('message', (message: typeof said) => {
    said = message;
    if (message.kill) worker.kill('SIGKILL');
  });
  await once(worker, 'close');
  // Until its lease has run out, the gate cannot tell a dead worker from a slow one.
  if (said.kill) await sleep(LEASE);
  return { pid: worker.pid, ...said };
}
