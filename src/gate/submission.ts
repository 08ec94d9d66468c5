import { type Awaitable, after } from './awaitable.js';
import { Refusal } from './errors.js';
import { LOOK_AHEAD } from './limits.js';
import { checkOrigin } from './origin.js';
import { fingerprintOf } from './payload/fingerprint.js';
import type { Payload } from './payload/payload.js';
import { isForIdentity, isReusableToken, isSigned, parseToken, type Token } from './token.js';
import { queryOf } from './url.js';
import type { Visit } from './visit.js';

const STRUTS_1_FIELD = 'org.apache.struts.taglib.html.TOKEN';
const STRUTS_2_NAME_FIELD = 'struts.token.name';
const BEYOND_LOOK_AHEAD = `No token in the first ${LOOK_AHEAD} bytes of the body. Put its field first, or send it as X-CSRF-Token.`;

/** A request whose token this gate signed for this browser and this action. */
export interface Submission {
  readonly token: Token;
  /** The secret in the browser's cookie. */
  readonly browser: string;
  readonly identity: string | undefined;
  /** False if the browser has logged in or out since. */
  readonly sameIdentity: boolean;
  readonly expired: boolean;
  readonly payload: Payload;
  /** The fields that carry the token, and are no part of what the request means. */
  readonly tokenFields: readonly string[];
  readonly fingerprint: string;
}

type Fields = Payload['fields'];

interface Presented {
  readonly value: unknown;
  readonly fields: readonly string[];
}

function own(fields: NonNullable<Fields>, name: string): unknown {
  const value = Object.hasOwn(fields, name) ? fields[name] : undefined;
  return value === '' ? undefined : value;
}

function inFields(fields: Fields, field: string): Presented | undefined {
  if (!fields) return undefined;
  let value = own(fields, field);
  if (value !== undefined) return { value, fields: [field] };
  value = own(fields, STRUTS_1_FIELD);
  if (value !== undefined) return { value, fields: [STRUTS_1_FIELD] };
  const name = own(fields, STRUTS_2_NAME_FIELD);
  if (name === undefined) return undefined;
  if (typeof name !== 'string') return { value: null, fields: [] };
  value = own(fields, name);
  return value === undefined ? undefined : { value, fields: [STRUTS_2_NAME_FIELD, name] };
}

function findToken({ core, exchange }: Visit, body: Fields): Presented | undefined {
  const field = inFields(body, core.field) ?? inFields(queryOf(exchange.url), core.field);
  const header = exchange.header('x-csrf-token');
  // A page-wide reusable token must not weaken a form that carries its own.
  if (!header || (field && isReusableToken(header))) return field;
  return { value: header, fields: field?.fields ?? [core.field] };
}

function authenticate(visit: Visit, presented: Presented): { token: Token; browser: string } | Refusal {
  const token = parseToken(presented.value);
  if (!token) return new Refusal('token_invalid');
  const jar = visit.jar();
  const cookie = jar.find(token.slot);
  if (!cookie) return new Refusal(jar.all().length === 0 ? 'cookie_missing' : 'token_invalid');
  const target = visit.target(token.scope, visit.exchange.url);
  if (!isSigned(visit.core.keys, token, cookie.secret, target)) return new Refusal('token_invalid');
  return { token, browser: cookie.secret };
}

function objection(visit: Visit, fields: Fields): Refusal | undefined {
  const presented = findToken(visit, fields);
  if (!presented) return new Refusal('token_missing', BEYOND_LOOK_AHEAD);
  const result = authenticate(visit, presented);
  return result instanceof Refusal ? result : undefined;
}

function submissionOf(visit: Visit, payload: Payload): Submission | Refusal {
  const { core, exchange } = visit;
  const presented = findToken(visit, payload.fields);
  if (!presented) return new Refusal('token_missing');
  const authentic = authenticate(visit, presented);
  if (authentic instanceof Refusal) return authentic;
  const { token, browser } = authentic;
  const fingerprint = fingerprintOf(exchange, payload, presented.fields, browser);
  if (fingerprint instanceof Refusal) return fingerprint;
  const identity = visit.identity();
  return {
    token,
    browser,
    identity,
    sameIdentity: isForIdentity(token, browser, identity),
    // Another memory store may have seen it spent, and this one cannot know.
    expired: token.issuedAt + token.ttl <= core.now() || token.instance !== (core.store.instance ?? ''),
    payload,
    tokenFields: presented.fields,
    fingerprint,
  };
}

/** Reads the body, but not past the look-ahead unless a good token has been seen. */
export function readTokenPayload(visit: Visit): Awaitable<Payload | Refusal> {
  return visit.readPayload((fields) => objection(visit, fields));
}

/** Checks origin and token, once for each visit. Asks the store nothing and spends nothing. */
export function inspect(visit: Visit): Awaitable<Submission | Refusal> {
  const { core, exchange } = visit;
  visit.inspection ??=
    checkOrigin(exchange, core.trustedOrigins) ??
    after(readTokenPayload(visit), (payload) => {
      visit.inspection = payload instanceof Refusal ? payload : submissionOf(visit, payload);
      return visit.inspection;
    });
  return visit.inspection;
}
