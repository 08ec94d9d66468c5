import { type FileHandle, open, unlink } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { randomText } from '../common/crypto.js';

const IN_MEMORY = 1024 * 1024;
const READ_SIZE = 64 * 1024;

/** Keeps a body while the gate reads it: the start in memory, the rest in a file. */
export class Spool {
  size = 0;
  private start: Uint8Array[] = [];
  private file: FileHandle | undefined;
  private fileSize = 0;

  async add(chunk: Uint8Array): Promise<void> {
    this.size += chunk.length;
    if (this.size <= IN_MEMORY) {
      this.start.push(chunk);
      return;
    }
    this.file ??= await openUnnamedFile();
    await this.file.appendFile(chunk);
    this.fileSize += chunk.length;
  }

  /** What was kept, then what is left of `rest`. */
  async *replay(rest: AsyncIterator<Uint8Array>): AsyncGenerator<Uint8Array> {
    try {
      yield* this.start;
      for (let position = 0; position < this.fileSize; ) {
        if (!this.file) throw new Error('oncegate: the request body was read after its response had ended.');
        const { buffer, bytesRead } = await this.file.read(
          Buffer.allocUnsafe(READ_SIZE),
          0,
          READ_SIZE,
          position,
        );
        position += bytesRead;
        yield buffer.subarray(0, bytesRead);
      }
    } finally {
      this.discard();
    }
    for (let next = await rest.next(); !next.done; next = await rest.next()) yield next.value;
  }

  discard(): void {
    this.file?.close().catch(() => {});
    this.file = undefined;
  }
}

/** Unlinked at once, so that not even a crash leaves it behind. */
async function openUnnamedFile(): Promise<FileHandle> {
  const path = join(tmpdir(), `oncegate-${randomText(22)}`);
  const file = await open(path, 'wx+', 0o600);
  await unlink(path);
  return file;
}
