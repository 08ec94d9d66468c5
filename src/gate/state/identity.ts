import { misuse } from '../../common/errors.js';

/** What an application's `identify` gives: the id of a login or a caller, or nothing if there is none. */
export type Identity = string | number | bigint | false | null | undefined;

export function identityText(identity: unknown): string | undefined {
  if (identity === undefined || identity === null || identity === false || identity === '') return undefined;
  if (typeof identity === 'string') return identity;
  if (typeof identity === 'number' || typeof identity === 'bigint') return String(identity);
  throw misuse(
    identity instanceof Promise
      ? '"identify" of protect must be synchronous, since token() is. Load the session in earlier middleware.'
      : '"identify" must give a string, a number or undefined: an id, not the user or session itself.',
  );
}

/** Calls the `identify` of `protect`. A TypeError there nearly always means that the session is mounted too late. */
export function askIdentity(identify: (request: unknown) => unknown, native: unknown): string | undefined {
  let identity: unknown;
  try {
    identity = identify(native);
  } catch (error) {
    if (!(error instanceof TypeError) || error.message.startsWith('oncegate:')) throw error;
    throw misuse(
      `"identify" failed (${error.message}). Mount what it reads, such as the session, before protect.`,
      error,
    );
  }
  return identityText(identity);
}
