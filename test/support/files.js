import { mkdtempSync, readdirSync, readlinkSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));

const folders = [];
process.on('exit', () => {
  for (const folder of folders) rmSync(folder, { recursive: true, force: true });
});

/** A folder that lasts until this process exits. */
export function scratchFolder(parent = tmpdir()) {
  folders.push(mkdtempSync(join(parent, 'oncegate-test-')));
  return folders.at(-1);
}

/** How many of the gate's temporary files a process has open. They have no name, so only Linux shows them. */
export function openSpoolFiles(pid = process.pid) {
  return readdirSync(`/proc/${pid}/fd`).filter((fd) => {
    try {
      return /oncegate-[\w-]{22} \(deleted\)/.test(readlinkSync(`/proc/${pid}/fd/${fd}`));
    } catch {
      // Closed since it was listed.
      return false;
    }
  }).length;
}
