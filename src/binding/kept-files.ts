import { createWriteStream, openAsBlob } from 'node:fs';
import { lstat, mkdir, readdir, rename, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { randomText } from '../common/crypto.js';
import { warnOnce } from '../common/events.js';
import type { GuardedRequest } from '../gate/state/request.js';
import { pathOf } from '../http/url.js';
import { withoutIndexes } from '../messages/field-names.js';
import { type Fields, takeMarkers } from './fields.js';
import type { Problem } from './sent.js';
import { type Shape, shapeAt } from './shapes/shape.js';
import { parseName } from './text/names.js';

// A browser cannot show a file input filled in. So when a form comes back with errors, its files wait in a folder,
// and the page has a ticket for each:
//
//   __file_<name>   1.<the cookie's slot>.<sealed JSON: the name on disk, the file's own name, its type>
//   __clear_<name>  a ticket that the user no longer wants, or "model" for the model's file
//
// The name on disk is <expiry>_<size>_<random>.

export const FILE_MARKER = '__file_';
export const CLEAR_MARKER = '__clear_';
export const MODEL_FILE = 'model';

/** Where and how long files wait for their form to be corrected. */
export interface KeepOptions {
  /** Default: the system's temporary folder. Processes on several machines need one that they share. */
  folder: string;
  /** Default one hour. 0 keeps no file. */
  keepFor: number;
}

export const KEEP_DEFAULTS: KeepOptions = { folder: '', keepFor: 3_600_000 };

/** Anyone can send a form with errors, so what waits is bounded. */
const MAX_BYTES = 1024 ** 3;
const MAX_FILES = 10_000;
const ON_DISK = /^(\d+)_(\d+)_[\w-]{22}(\.part)?$/;

/** Deletes the files whose time is over, and gives the sizes of the others. */
async function sweep(folder: string): Promise<number[]> {
  const sizes: number[] = [];
  for (const name of await readdir(folder)) {
    const [, expiry, size] = ON_DISK.exec(name) ?? [];
    if (Number(expiry) <= Date.now()) await rm(join(folder, name), { force: true });
    else if (size) sizes.push(Number(size));
  }
  return sizes;
}

/** The files of one request that come from an earlier one, or go to a later one. */
export class KeptFiles {
  private readonly tickets = new Map<File, string>();
  /** By their names on disk. */
  private readonly unsaved = new Map<string, File>();

  constructor(
    private readonly request: GuardedRequest,
    private readonly options: KeepOptions,
  ) {}

  private get folder(): string {
    return join(this.options.folder || tmpdir(), `oncegate-kept-${process.getuid?.() ?? 'files'}`);
  }

  /** Puts the files that the form has tickets for into `fields`. Gives a problem for each field whose file is gone. */
  async restore(fields: Fields, shape: Shape): Promise<Map<string, Problem>> {
    const problems = new Map<string, Problem>();
    const cleared = takeMarkers(fields, CLEAR_MARKER);
    for (const [name, tickets] of takeMarkers(fields, FILE_MARKER)) {
      const fresh = fields.get(name)?.filter((value) => value instanceof File) ?? [];
      // A new file takes the place of a single one, and adds to a list.
      if (fresh.length > 0 && shapeAt(shape, parseName(name) ?? [])?.kind !== 'array') continue;
      const unwanted = new Set(cleared.get(name));
      const files: File[] = [];
      for (const ticket of new Set(tickets)) {
        if (unwanted.has(ticket)) continue;
        const file = await this.open(name, ticket);
        if (file) files.push(file);
        else problems.set(name, { key: 'file.expired' });
      }
      if (files.length > 0) fields.set(name, [...files, ...fresh]);
    }
    for (const [name, what] of cleared)
      if (what.includes(MODEL_FILE) && !fields.has(name)) fields.set(name, ['']);
    return problems;
  }

  /** The ticket for a file that was sent as `name`. It is good once `save` has run. */
  ticketFor(name: string, file: File): string | undefined {
    const [cookie] = this.request.cookies.all();
    if (!this.tickets.has(file) && cookie && this.options.keepFor > 0) {
      const onDisk = `${Date.now() + this.options.keepFor}_${file.size}_${randomText(22)}`;
      const sealed = this.request.core.keys.seal(
        JSON.stringify([onDisk, file.name, file.type]),
        this.purpose(name, cookie.secret),
      );
      this.tickets.set(file, `1.${cookie.slot}.${sealed}`);
      this.unsaved.set(onDisk, file);
    }
    return this.tickets.get(file);
  }

  /** Never rejects. The user is asked again for a file that could not be written. */
  async save(): Promise<void> {
    if (this.unsaved.size === 0) return;
    const { folder } = this;
    try {
      await mkdir(folder, { recursive: true, mode: 0o700 });
      await this.requireOwnFolder();
      const sizes = [...(await sweep(folder)), ...[...this.unsaved.values()].map(({ size }) => size)];
      if (sizes.length > MAX_FILES || sizes.reduce((sum, size) => sum + size) > MAX_BYTES)
        throw new Error('it is full');
      setTimeout(
        () => sweep(folder).catch(() => {}),
        Math.min(this.options.keepFor + 100, 2 ** 31 - 1),
      ).unref();
      for (const [onDisk, file] of this.unsaved) {
        const path = join(folder, onDisk);
        await pipeline(file.stream(), createWriteStream(`${path}.part`, { mode: 0o600 }));
        await rename(`${path}.part`, path);
      }
    } catch (error) {
      warnOnce(
        'ONCEGATE_FILES_NOT_KEPT',
        `uploads could not be kept in ${folder}: ${(error as Error).message}.`,
      );
    }
    this.unsaved.clear();
  }

  /** Anyone can make a folder of this name in a shared temporary folder. */
  private async requireOwnFolder(): Promise<void> {
    const found = await lstat(this.folder);
    const isOwn = this.options.folder !== '' || found.uid === (process.getuid?.() ?? found.uid);
    if (!found.isDirectory() || !isOwn) throw new Error("it is another user's");
  }

  private async open(name: string, ticket: string): Promise<File | undefined> {
    const [, slot = '', sealed = ''] = /^1\.([\w-]{4})\.([\w-]+)$/.exec(ticket) ?? [];
    const cookie = this.request.cookies.find(slot);
    const text = cookie && this.request.core.keys.open(sealed, this.purpose(name, cookie.secret));
    if (!text) return undefined;
    const [onDisk, fileName, type] = JSON.parse(text) as [string, string, string];
    if (Number.parseInt(onDisk, 10) <= Date.now()) return undefined;
    try {
      const file = new File([await openAsBlob(join(this.folder, onDisk))], fileName, { type });
      this.tickets.set(file, ticket);
      return file;
    } catch {
      return undefined;
    }
  }

  /** A ticket is for one browser, login, path and field, since each may have limits of its own. */
  private purpose(name: string, browserSecret: string): string {
    const { request } = this;
    return ['file', browserSecret, pathOf(request.url), withoutIndexes(name), request.identity() ?? ''].join(
      '\n',
    );
  }
}
