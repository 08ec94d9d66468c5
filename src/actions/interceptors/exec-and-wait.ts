import { setTimeout as sleep } from 'node:timers/promises';
import { JOB_PARAMETER, METHOD_PARAMETER } from '../../binding/form-state.js';
import { AT_ONCE } from '../../claims/claims.js';
import { reasonFor } from '../../claims/denials.js';
import { digest, randomText } from '../../common/crypto.js';
import { Refusal } from '../../common/errors.js';
import { escapeHtml } from '../../common/html.js';
import { TIMER, TTL, validate, WAIT } from '../../common/options.js';
import { wantsPage } from '../../http/intent.js';
import { ownPath, resolveUrl } from '../../http/url.js';
import { page, pageHeaders } from '../../refusals/page.js';
import type { Claim } from '../../stores/contract.js';
import type { Outcome } from '../core/context.js';
import type { Invocation } from '../core/invocation.js';
import { json } from '../core/results.js';
import type { Next } from '../core/stack.js';
import { builtIn } from './built-in.js';
import { restore, runJob } from './job.js';

export interface WaitParams {
  /** A job that ends within this time is answered at once, with no wait page. */
  delay: number;
  /** How often the wait page reloads. Browsers count in whole seconds. */
  refresh: number;
  /** How long after its start a job's result is kept. */
  ttl: number;
}

/** A ticket is a cookie's slot and a nonce. Only the browser and login that started a job can work out its id. */
function claimFor(c: Invocation, ticket: string, ttl: number): Claim {
  const { guarded } = c;
  const browser = guarded.cookies.find(ticket.slice(0, 4))?.secret ?? randomText(22);
  const id = digest(
    JSON.stringify([browser, ticket, guarded.identity(), c.action.definition.path, c.method]),
  );
  return guarded.core.newClaim({ id: `j${id}`, expiresAt: guarded.core.now() + ttl });
}

function finished(c: Invocation, stored: string): Outcome {
  const outcome = restore(c, stored);
  if (outcome === undefined)
    throw new Refusal('duplicate', 'The job has finished, and its result is no longer kept.');
  return outcome;
}

async function start(c: Invocation, next: Next, { delay, ttl }: WaitParams): Promise<Outcome> {
  const { guarded, state } = c;
  // Makes sure that the browser has a cookie.
  c.gate.token();
  const ticket = `${guarded.cookies.all()[0]?.slot}${randomText(22)}`;
  const claimed = await guarded.core.claims.acquire(claimFor(c, ticket, ttl), AT_ONCE);
  if (claimed.state !== 'held') {
    c.releaseIfUnspent();
    throw new Refusal('store_unavailable');
  }
  const job = runJob(c, next, claimed);
  state.background = job;
  const early = delay > 0 ? await Promise.race([job, sleep(delay, undefined, { ref: false })]) : undefined;
  if (early !== undefined) return finished(c, early);

  // The wait page is a GET, so reloading it can start nothing.
  const url = resolveUrl('', c.request.url, state.exchange.host());
  url.searchParams.set(METHOD_PARAMETER, c.method);
  url.searchParams.set(JOB_PARAMETER, ticket);
  return { type: 'answer', answer: { status: 303, headers: [['location', ownPath(url)]], body: '' } };
}

function waitPage(c: Invocation): Outcome {
  const { fraction, text } = c.progress ?? {};
  const title = c.text('oncegate.wait.title');
  const content = `<progress aria-label="${escapeHtml(title)}"${fraction === undefined ? '' : ` value="${fraction}"`}></progress>
<p role="status">${escapeHtml(text ?? '')}</p><p>${escapeHtml(c.text('oncegate.wait'))}</p>`;
  return {
    type: 'answer',
    answer: { status: 200, headers: pageHeaders(c.locale), body: page(c.locale, title, content) },
  };
}

async function poll(c: Invocation, ticket: string, { refresh, ttl }: WaitParams): Promise<Outcome> {
  const found = await c.guarded.core.claims.read(claimFor(c, ticket, ttl));
  c.guarded.issuer.markPrivate();
  if (found.state === 'done') return finished(c, found.outcome);
  if (found.state === 'free')
    throw new Refusal('token_expired', "This job is over, or is another browser's.");
  if (found.state !== 'running') throw new Refusal(reasonFor(found));
  c.progress = found.progress ? JSON.parse(found.progress) : undefined;
  const seconds = `${Math.ceil(refresh / 1000)}`;
  if (!wantsPage(c.state.exchange)) {
    c.addHeader('retry-after', seconds);
    return json({ progress: c.progress ?? null }, { status: 202 });
  }
  c.addHeader('refresh', seconds);
  return c.action.results.has('wait') ? 'wait' : waitPage(c);
}

/** Runs the method in the background, behind a wait page that any process can serve. */
export const execAndWait = builtIn(
  'execAndWait',
  { delay: 0, refresh: 1000, ttl: 60 * 60_000 },
  (params: WaitParams) => {
    const { delay, refresh, ttl } = params;
    validate('execAndWait', { delay, refresh, ttl }, { delay: WAIT, refresh: TIMER, ttl: TTL });
    return (c, next) => {
      if (c.method === 'show') return next();
      return c.isLooking ? poll(c, c.state.query.get(JOB_PARAMETER) ?? '', params) : start(c, next, params);
    };
  },
);
