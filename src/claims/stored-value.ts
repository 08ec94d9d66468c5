import { parse, stringify } from 'devalue';

// Format 1 of a stored result: 1v<value as devalue text>, or 1e<JSON of an error's name and message>.

/** Gives the empty text, which means "done, with nothing to replay", for a value that is too large or not data. */
export function encodeValue(value: unknown, limit: number): string {
  try {
    const text = stringify(value);
    return Buffer.byteLength(text) <= limit && text.isWellFormed() ? `1v${text}` : '';
  } catch {
    return '';
  }
}

export function encodeError(error: unknown): string {
  const { name, message } = Object(error) as Record<string, unknown>;
  const text = [message, error].find((candidate) => typeof candidate === 'string') ?? 'The first run failed.';
  return `1e${JSON.stringify({ name: typeof name === 'string' ? name : 'Error', message: text.slice(0, 1000) })}`;
}

/** The stored value or error. Undefined if the outcome holds neither. */
export function decodeResult(outcome: string): { value: unknown } | { error: Error } | undefined {
  if (outcome.startsWith('1v')) return { value: parse(outcome.slice(2)) };
  if (!outcome.startsWith('1e')) return undefined;
  const { name, message } = JSON.parse(outcome.slice(2)) as Error;
  return { error: Object.assign(new Error(message), { name }) };
}
