import { hash, randomBytes } from 'node:crypto';
import type { IncomingMessage, ServerResponse } from 'node:http';
import { equalInConstantTime, randomText } from '../../common/crypto.js';
import { type SecretPlace, secretIn } from './secret.js';

// csurf's format, so that its open pages and its running processes share tokens with ours:
//   <salt>-<SHA-1 of "<salt>-<secret>", as base64url>

/** The salt tells one page from another, so it is never shorter than this. */
const LEAST_SALT = 16;

const tokenWith = (salt: string, secret: string): string =>
  `${salt}-${hash('sha1', `${salt}-${secret}`, 'base64url')}`;

function newToken(secret: string, saltLength = 0): string {
  let salt = '';
  while (salt.length < Math.max(saltLength, LEAST_SALT)) salt += randomText(1).replace(/[-_]/, '');
  return tokenWith(salt, secret);
}

export function isTokenFor(secret: string, token: unknown): token is string {
  return (
    typeof token === 'string' &&
    equalInConstantTime(tokenWith(token.split('-', 1)[0] as string, secret), token)
  );
}

/** Makes `req.csrfToken`, which gives one token for the whole page. A browser without a secret gets one at once. */
export function tokenMaker(
  place: SecretPlace,
  req: IncomingMessage,
  res: ServerResponse,
  { saltLength, secretLength = 18 }: { saltLength?: number | undefined; secretLength?: number | undefined },
): () => string {
  function currentSecret(): string {
    const stored = secretIn(place, req);
    if (stored) return stored;
    const made = randomBytes(secretLength).toString('base64url');
    place.write(req, res, made);
    return made;
  }
  let secret = currentSecret();
  let token: string | undefined;
  return () => {
    const current = place.canChange ? currentSecret() : secret;
    if (!token || current !== secret) token = newToken(current, saltLength);
    secret = current;
    return token;
  };
}
