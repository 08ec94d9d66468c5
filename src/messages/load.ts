import { isUtf8 } from 'node:buffer';
import { readdirSync, readFileSync } from 'node:fs';
import { basename, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { parseLines } from 'dot-properties';
import { MessageCheck } from './check.js';
import { type Bundles, parseLocale } from './translations.js';

/** The options of `loadMessages`. */
export interface LoadOptions {
  /** For files that are neither UTF-8 nor UTF-16, such as `gbk`. Default ISO-8859-1. */
  encoding?: string;
}

/** `offset` is its place in the file's text. */
type Entry = [key: string, text: string, offset: number];

/** A fault at a line of the file that is being read. */
class Fault extends Error {
  constructor(
    readonly line: number,
    message: string,
  ) {
    super(message);
  }
}

const lineAt = (text: string, offset: number): number => text.slice(0, offset).split('\n').length;

function utf16Of(bytes: Buffer): string | undefined {
  if (bytes[0] === 0xff && bytes[1] === 0xfe) return 'utf-16le';
  if (bytes[0] === 0xfe && bytes[1] === 0xff) return 'utf-16be';
  // Without a byte order mark, ASCII characters give it away.
  if (bytes.length % 2 === 1 || (bytes[0] === 0) === (bytes[1] === 0)) return undefined;
  return bytes[0] === 0 ? 'utf-16be' : 'utf-16le';
}

/** Whether the language can be written in ISO-8859-1 at all. */
function isWestern(locale: string): boolean {
  return /^(af|br|ca|co|da|de|en|es|et|eu|fi|fo|fr|ga|gd|gl|id|is|it|lb|ms|nb|nl|nn|no|oc|pt|sq|sv|sw|tl)?(-|$)/.test(
    locale,
  );
}

function decode(bytes: Buffer, locale: string, encoding: string | undefined): string {
  const marked =
    utf16Of(bytes) ?? (isUtf8(bytes) || bytes.toString('hex', 0, 3) === 'efbbbf' ? 'utf-8' : undefined);
  // Bytes that are not UTF-8 say nothing of their code page, and a wrong guess would be shown to users.
  const isMixed = /[^\0-\x7F\uFFFD]/.test(bytes.toString());
  // No Western word has four accented letters in a row.
  const isForeign = !isWestern(locale) || /[\xC0-\xFF]{4}/.test(bytes.toString('latin1'));
  const charset = marked ?? encoding ?? (!isForeign && !isMixed ? 'windows-1252' : 'utf-8');
  const text = new TextDecoder(charset)
    .decode(bytes)
    .replace(/^\uFEFF+/, '')
    .replace(/\r\n?/g, '\n');
  const broken = text.search(charset === 'utf-8' && isUtf8(bytes) ? /\0/ : /[\0\uFFFD]/);
  if (broken === -1) return text;
  throw new Fault(lineAt(text, broken), `this is not ${charset} text. Save it as UTF-8, or give "encoding"`);
}

function propertiesEntries(source: string): Entry[] {
  return parseLines(source, true).flatMap((node): Entry[] => {
    if (node.type !== 'PAIR') return [];
    const { key, value } = node as unknown as { key: string; value: string };
    const [start, end] = [node.range[0], node.range.at(-1)];
    for (const sequence of source.slice(start, end).matchAll(/\\(u[\da-fA-F]{4}|.)/gs)) {
      if (sequence[1] === 'u')
        throw new Fault(lineAt(source, start + sequence.index), '\\u needs four hex digits');
    }
    // A no-break space comes with pasted text, and would make it another key unseen.
    return [[key.replace(/^\u00A0+|\u00A0+$/g, ''), value, start]];
  });
}

/** Node's own message does not always say where, so this finds the first line that no ending could mend. */
function brokenJsonLine(source: string): number {
  const lines = source.split('\n');
  const index = lines.findIndex((_, last) => {
    const start = `${lines.slice(0, last + 1).join('\n')}\n`;
    try {
      JSON.parse(start);
      return false;
    } catch (error) {
      const { message } = error as Error;
      return (
        !message.includes('Unexpected end') && !(Number(/position (\d+)/.exec(message)?.[1]) >= start.length)
      );
    }
  });
  return index === -1 ? lines.length : index + 1;
}

function jsonEntries(source: string): Entry[] {
  let root: unknown;
  try {
    root = JSON.parse(source);
  } catch (error) {
    throw new Fault(brokenJsonLine(source), (error as Error).message.split('\n', 1)[0] as string);
  }
  const walk = (value: unknown, path: string[], from: number): Entry[] => {
    if (typeof value === 'string' && path.length > 0) return [[path.join('.'), value, from]];
    if (typeof value !== 'object' || value === null || Array.isArray(value)) {
      throw new Fault(lineAt(source, from), `"${path.join('.')}" must be a text, or an object of texts`);
    }
    return Object.entries(value).flatMap(([key, item]) =>
      walk(item, [...path, key], Math.max(source.indexOf(JSON.stringify(key), from), from)),
    );
  };
  return walk(root, [], 0);
}

/** Adds what is wrong with the file to `check`. */
function readBundle(
  file: string,
  locale: string,
  encoding: string | undefined,
  check: MessageCheck,
): Array<[string, string]> {
  try {
    const source = decode(readFileSync(file), locale, encoding);
    return (/\.json$/i.test(file) ? jsonEntries(source) : propertiesEntries(source)).map(
      ([key, text, offset]) => {
        check.add(locale, key, text, () => `${file}:${lineAt(source, offset)}: in "${key}"`);
        return [key, text];
      },
    );
  } catch (error) {
    if (!(error instanceof Fault)) throw error;
    check.faults.push(`${file}:${error.line}: ${error.message}.`);
    return [];
  }
}

/**
 * Reads `<base>.properties`, `<base>_zh_CN.properties`, `<base>_de.json` and so on, for the `messages`
 * option of `createGate`. Throws for broken files, with the name and line of each fault.
 */
export function loadMessages(base: string | URL, { encoding }: LoadOptions = {}): Bundles {
  const path = base instanceof URL ? fileURLToPath(base) : base;
  const bundles: Record<string, Record<string, string>> = {};
  const check = new MessageCheck();
  for (const name of readdirSync(dirname(path)).sort()) {
    const ending = name.startsWith(basename(path)) ? name.slice(basename(path).length) : '';
    const match = /^(?:[_.-]([a-z]{2,3}(?:[_-]\w+)*))?\.(properties|json)$/i.exec(ending);
    if (!match) continue;
    const file = join(dirname(path), name);
    const locale = match[1] ? parseLocale(match[1]) : '';
    if (locale === undefined) throw new SyntaxError(`oncegate: ${file}: "${match[1]}" is not a locale.`);
    bundles[locale] = {
      ...bundles[locale],
      ...Object.fromEntries(readBundle(file, locale, encoding, check)),
    };
  }
  if (check.faults.length > 0) throw new SyntaxError(`oncegate: ${check.faults.join('\n')}`);
  check.warn();
  if (Object.keys(bundles).length > 0) return bundles;
  throw new Error(
    `oncegate: there is no ${path}.properties, ${path}_en.json or the like. Give the path without its ending.`,
  );
}
