import { parse, stringify } from 'devalue';

// Format 1 of a stored result: 1v<value as devalue text>, or 1e<JSON of an error's name and message, and for a step its DETAILS>.

/** Gives the empty text, which means "done, with nothing to replay", for a value that is too large or not data. */
export function encodeValue(value: unknown, limit: number): string {
  try {
    const text = stringify(value);
    return Buffer.byteLength(text) <= limit && text.isWellFormed() ? `1v${text}` : '';
  } catch {
    return '';
  }
}

/** What a handler may go by when it catches a step's error. It must find the same on a retry. */
const DETAILS = ['code', 'type', 'status', 'statusCode', 'expose'];

export function encodeError(error: unknown, withDetails = false): string {
  const fields = Object(error) as Record<string, unknown>;
  const { name, message } = fields;
  const isShort = (value: unknown): boolean =>
    ['number', 'boolean'].includes(typeof value) || (typeof value === 'string' && value.length <= 200);
  const details = withDetails
    ? Object.fromEntries(DETAILS.map((key) => [key, fields[key]]).filter(([, value]) => isShort(value)))
    : {};
  const text = [message, error].find((candidate) => typeof candidate === 'string') ?? 'The first run failed.';
  return `1e${JSON.stringify({ name: typeof name === 'string' ? name : 'Error', message: text.slice(0, 1000), ...details })}`;
}

/** The stored value or error. Undefined if the outcome holds neither. */
export function decodeResult(outcome: string): { value: unknown } | { error: Error } | undefined {
  if (outcome.startsWith('1v')) return { value: parse(outcome.slice(2)) };
  if (!outcome.startsWith('1e')) return undefined;
  const { message, ...rest } = JSON.parse(outcome.slice(2)) as Error;
  return { error: Object.assign(new Error(message), rest) };
}
