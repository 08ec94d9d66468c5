import { createWriteStream, openAsBlob } from 'node:fs';
import { mkdir, mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { pipeline } from 'node:stream/promises';
import { KEEP_DEFAULTS, type KeepOptions } from '../../binding/kept-files.js';
import { readableSize } from '../../binding/plain-problem.js';
import type { Problem } from '../../binding/sent.js';
import { normalName } from '../../binding/text/names.js';
import { isPlainObject } from '../../common/objects.js';
import { matchesPattern } from './stack.js';

export interface UploadLimits extends KeepOptions {
  /** Bytes in one file. */
  maximumSize: number;
  /** Files in one request. */
  maximumFiles: number;
  /** Media types such as `image/*`, as the client states them. Empty allows all. */
  allowedTypes: readonly string[];
  /** Endings such as `.png`. Empty allows all. */
  allowedExtensions: readonly string[];
}

export const DEFAULT_LIMITS: UploadLimits = {
  maximumSize: 10 * 1024 * 1024,
  maximumFiles: 10,
  allowedTypes: [],
  allowedExtensions: [],
  ...KEEP_DEFAULTS,
};

export type Chunks = AsyncIterable<Uint8Array> | Iterable<Uint8Array>;

export async function drain(chunks: Chunks): Promise<void> {
  for await (const _ of chunks);
}

/** One request's files, in a private folder under generated names. */
export class Uploads {
  /** Why a file was not stored, by its field's name. */
  readonly refused = new Map<string, Problem>();
  private folder: Promise<string> | undefined;
  private count = 0;

  constructor(private readonly limits: UploadLimits) {}

  /** Reads `chunks` to their end, since the fields after them are wanted, but writes nothing past a limit. */
  async store(field: string, sentName: string, type: string, chunks: Chunks): Promise<File | undefined> {
    const { maximumSize, maximumFiles } = this.limits;
    // Some browsers send a whole path.
    const name = sentName.replace(/^.*[/\\]|\p{Cc}/gsu, '').replace(/^\.+$/, '_');
    const number = ++this.count;
    if (number > maximumFiles) return this.reject(field, { key: 'file.count', limit: maximumFiles }, chunks);
    if (!this.allows(name, type)) return this.reject(field, { key: 'file.type' }, chunks);

    const parent = this.limits.folder || tmpdir();
    this.folder ??= mkdir(parent, { recursive: true }).then(() => mkdtemp(join(parent, 'oncegate-upload-')));
    const path = join(await this.folder, `${number}`);
    let size = 0;
    async function* withinLimit(): AsyncGenerator<Uint8Array> {
      for await (const chunk of chunks) {
        size += chunk.length;
        if (size <= maximumSize) yield chunk;
      }
    }
    await pipeline(withinLimit, createWriteStream(path, { mode: 0o600 }));
    if (size > maximumSize)
      return this.reject(field, { key: 'file.size', limit: readableSize(maximumSize) }, []);
    return new File([await openAsBlob(path)], name, { type });
  }

  async remove(): Promise<void> {
    const folder = await this.folder?.catch(() => undefined);
    if (folder) await rm(folder, { recursive: true, force: true, maxRetries: 3 });
  }

  private allows(name: string, type: string): boolean {
    const { allowedTypes, allowedExtensions } = this.limits;
    const hasEnding = (ending: string): boolean =>
      name.toLowerCase().endsWith(ending.toLowerCase().replace(/^\.?/, '.'));
    return (
      (allowedTypes.length === 0 ||
        allowedTypes.some((allowed) => matchesPattern(allowed.toLowerCase(), type.toLowerCase()))) &&
      (allowedExtensions.length === 0 || allowedExtensions.some(hasEnding))
    );
  }

  private async reject(field: string, problem: Problem, chunks: Chunks): Promise<undefined> {
    this.refused.set(normalName(field), problem);
    await drain(chunks);
    return undefined;
  }
}

/** For values that outlast their request, as uploaded files do not. */
export function withoutFiles(value: unknown): unknown {
  if (value instanceof Blob) return undefined;
  if (Array.isArray(value)) return value.filter((item) => !(item instanceof Blob)).map(withoutFiles);
  if (!isPlainObject(value)) return value;
  return Object.fromEntries(Object.entries(value).map(([key, item]) => [key, withoutFiles(item)]));
}
