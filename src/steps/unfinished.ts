import { AT_ONCE } from '../claims/claims.js';
import { callStore } from '../claims/store-calls.js';
import { encodeValue } from '../claims/stored-value.js';
import { randomText } from '../common/crypto.js';
import { errorOf, misuse, OncegateError, Refusal } from '../common/errors.js';
import { TEXT, validate } from '../common/options.js';
import { type Claim, LISTED } from '../stores/contract.js';
import { type Listing, readListing, unlist } from './listing.js';
import { DID_NOT_HAPPEN, type Entry, StepLog, type StepState, stateOf } from './log.js';
import { unstorable } from './perform.js';
import { Resumable, takenOver } from './resumable.js';
import { parseResumeId, type ResumeId, type StepSettings } from './resume-id.js';

/** A resumable request that stopped, and has not been retried to its end. */
export interface UnfinishedRequest {
  /** For `gate.resolve`. */
  readonly id: string;
  /** Its method and path, such as `POST /orders`, or the key of `gate.run`. */
  readonly request: string;
  readonly startedAt: Date;
  /** In the order in which they started. `key` is what the step's work was given. */
  readonly steps: ReadonlyArray<{ readonly name: string; readonly key: string; readonly state: StepState }>;
}

/** What became of a step that was interrupted or failed: it did happen, with this value, or it did not. */
export type Resolution =
  | { readonly step: string; readonly value: unknown; readonly retry?: never }
  | { readonly step: string; readonly retry: true; readonly value?: never };

const READ_AT_ONCE = 8;

/** The listed request's own claim, to take it over with. */
function claimOf(settings: StepSettings, { id, kind, fingerprint }: Listing, { expiresAt }: ResumeId): Claim {
  return {
    id,
    kind,
    fingerprint,
    expiresAt,
    owner: randomText(16),
    issuedAt: undefined,
    lease: settings.lease,
    takeOver: true,
  };
}

/** `gone` means that its record has expired or was lost, so that no retry can finish it. */
async function statusOf(
  settings: StepSettings,
  claim: Claim,
): Promise<'running' | 'stopped' | 'done' | 'gone'> {
  const found = await settings.claims.read(claim);
  if (found.state === 'failed') throw new Refusal('store_unavailable');
  if (!('fingerprint' in found) || found.fingerprint !== claim.fingerprint) return 'gone';
  return found.state === 'unknown' ? 'stopped' : found.state;
}

async function describe(settings: StepSettings, id: string): Promise<UnfinishedRequest[]> {
  const resumeId = parseResumeId(id.slice(LISTED.length));
  const listing = resumeId && (await readListing(settings, resumeId));
  if (!resumeId || !listing) return [];
  const status = await statusOf(settings, claimOf(settings, listing, resumeId));
  if (status === 'running') return [];
  const log = new StepLog(settings, resumeId);
  if (status !== 'done') await log.load();
  // Its process died after it had ended the request, and before it took it off the list.
  if (status === 'done' || (status === 'gone' && (log.isReleased || (log.isEmpty && !log.isForgotten)))) {
    await unlist(settings, resumeId);
    return [];
  }
  if (log.isReleased) return [];
  const steps = [...log.attempts()].map(([name, attempts]) => ({
    name,
    key: log.keyOf(name),
    state: stateOf(attempts.at(-1) as Entry),
  }));
  const request = settings.keys.open(listing.request, resumeId.text) ?? '';
  return [{ id: resumeId.text, request, startedAt: new Date(resumeId.startedAt), steps }];
}

function asError(error: unknown): never {
  throw error instanceof Refusal ? errorOf(error) : error;
}

/** Oldest first. */
export async function unfinished(settings: StepSettings): Promise<UnfinishedRequest[]> {
  const { store } = settings;
  if (!store.list)
    throw misuse('gate.unfinished needs a store with a "list" method. The built-in stores have one.');
  const ids = await callStore(() => store.list?.() ?? []);
  if (!Array.isArray(ids)) throw new OncegateError('store_unavailable');
  const found: UnfinishedRequest[] = [];
  for (let start = 0; start < ids.length; start += READ_AT_ONCE) {
    const some = ids.slice(start, start + READ_AT_ONCE).map((id) => describe(settings, id));
    found.push(...(await Promise.all(some).catch(asError)).flat());
  }
  return found.sort((a, b) => a.startedAt.getTime() - b.startedAt.getTime());
}

/** What to add to the log. Throws for a resolution that is not clear. */
function outcomeOf(resolution: Resolution, limit: number): string {
  validate('gate.resolve', resolution, {
    step: TEXT,
    value: [() => true, 'anything'],
    retry: [(value) => value === true, 'true'],
  });
  if (!resolution.step || 'value' in resolution === (resolution.retry === true))
    throw misuse(
      'gate.resolve takes { step, value } for a step that did happen, or { step, retry: true } for one that did not.',
    );
  if (resolution.retry) return DID_NOT_HAPPEN;
  const outcome = encodeValue(resolution.value, limit);
  if (outcome === '') throw unstorable(resolution.step);
  return outcome;
}

export function resolve(
  settings: StepSettings,
  id: string,
  resolution: Resolution | undefined,
): Promise<void> {
  return settings.claims.workload.track(takeAndResolve(settings, id, resolution).catch(asError));
}

async function takeAndResolve(
  settings: StepSettings,
  id: string,
  resolution: Resolution | undefined,
): Promise<void> {
  const outcome = resolution === undefined ? undefined : outcomeOf(resolution, settings.maxResponseSize);
  const resumeId = parseResumeId(id);
  const listing = resumeId && (await readListing(settings, resumeId));
  const notListed = misuse(
    'gate.resolve takes the id of a request that gate.unfinished() lists. This one may have ended since.',
  );
  if (!resumeId || !listing) throw notListed;

  const claim = claimOf(settings, listing, resumeId);
  const status = await statusOf(settings, claim);
  // Holding the request's claim keeps a retry from running meanwhile.
  const held =
    status === 'stopped' ? await settings.claims.acquire(claim, { ...AT_ONCE, isQuiet: true }) : undefined;
  const state = held?.state ?? status;
  if (state === 'done') throw notListed;
  if (state === 'running' || state === 'failed')
    throw new Refusal(state === 'running' ? 'in_progress' : 'store_unavailable');
  if (held?.state !== 'held') {
    if (resolution)
      throw misuse(
        'this request has expired, so no retry can finish it. Deal with it by hand, and call gate.resolve(id).',
      );
    return unlist(settings, resumeId);
  }

  const resumable = new Resumable(settings, held, new StepLog(settings, resumeId));
  if (!resolution || outcome === undefined) {
    if (!(await resumable.record(''))) throw takenOver();
    return;
  }
  await resolveStep(resumable, resolution.step, outcome).finally(() => resumable.stop());
}

async function resolveStep(resumable: Resumable, name: string, outcome: string): Promise<void> {
  const { log } = resumable;
  await log.load();
  const attempts = log.attempts();
  const last = attempts.get(name)?.at(-1);
  if (!last)
    throw misuse(
      `this request has no step "${name}" to resolve. It has: ${[...attempts.keys()].join(', ') || 'none'}.`,
    );
  if (stateOf(last) === 'done') throw misuse(`the step "${name}" is done, so there is nothing to resolve.`);
  await resumable.confirm();
  const entry = await log.add('plain', name);
  if (!entry) throw takenOver();
  await log.finish(entry, outcome);
}
