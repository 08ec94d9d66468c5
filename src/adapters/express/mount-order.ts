import type { Request } from 'express';
import { misuse } from '../../common/errors.js';
import type { Identity } from '../../gate/state/identity.js';

// If the session is mounted after `protect`, `identify` finds the user when a page renders, but not when
// the guard checks that page's form. Every form would be refused, so this turns it into an error with advice.

const SOURCES = [
  { name: 'the session', sign: 'session', sets: ['session', 'sessionID'] },
  { name: 'Passport', sign: 'logIn', sets: ['user'] },
  { name: 'cookie-parser', sign: 'cookies', sets: ['cookies', 'signedCookies'] },
];

const MOUNTED = Symbol('oncegate.mounted');

type Noted = Request & { [MOUNTED]?: boolean[] };

export function noteMounted(req: Noted): void {
  req[MOUNTED] = SOURCES.map(({ sign }) => sign in req);
}

function identityWithout(
  identify: (req: Request) => Identity,
  req: Request,
  hidden: readonly string[],
): Identity {
  try {
    return identify(
      Object.create(req, Object.fromEntries(hidden.map((name) => [name, { value: undefined }]))),
    );
  } catch {
    return undefined;
  }
}

/** `identify`, failing with advice if its answer depends on middleware that ran after `noteMounted`. */
export function checkingOrder(identify: (req: Request) => Identity): (req: Noted) => Identity {
  return (req) => {
    const identity = identify(req);
    for (const [index, { name, sign, sets }] of SOURCES.entries()) {
      if (!req[MOUNTED]?.[index] && sign in req && identityWithout(identify, req, sets) !== identity) {
        throw misuse(
          `"identify" needs ${name}, which is mounted after protect. Move ${name} before protect.`,
        );
      }
    }
    return identity;
  };
}
