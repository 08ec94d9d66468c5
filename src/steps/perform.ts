import { reasonFor } from '../claims/denials.js';
import { type HeldClaim, transactionClient } from '../claims/held-claim.js';
import { decodeResult, encodeError, encodeValue } from '../claims/stored-value.js';
import { misuse, Refusal } from '../common/errors.js';
import { NOT_STARTED, type OwnEntry, THREW, UNSTORABLE } from './log.js';
import type { StepContext } from './options.js';
import { type Resumable, takenOver } from './resumable.js';

// Runs a step whose entry has been made, and stores how it ended.

type Work = (context: StepContext) => unknown;

/** A process that has lost its lease may still hold the step's transaction. */
const TRANSACTION_WAIT = 5000;

export function unstorable(name: string): TypeError {
  return misuse(
    `the step "${name}" gave a value that cannot be stored. Return plain data within maxResponseSize, such as an id.`,
  );
}

/** The value of a stored outcome. Throws a stored error. */
export function valueIn(name: string, outcome: string): unknown {
  const result = decodeResult(outcome);
  if (!result) throw unstorable(name);
  if ('error' in result) throw result.error;
  return result.value;
}

export async function perform(resumable: Resumable, entry: OwnEntry, work: Work): Promise<unknown> {
  const { settings, log } = resumable;
  if (entry.kind === 'transaction') return performInTransaction(resumable, entry, work);
  let value: unknown;
  try {
    value = await work(contextOf(log.keyOf(entry.name), undefined));
  } catch (error) {
    await finish(resumable, entry, entry.kind === 'plain' ? encodeError(error, true) : THREW);
    throw error;
  }
  const outcome = encodeValue(value, settings.maxResponseSize) || UNSTORABLE;
  await finish(resumable, entry, outcome);
  // The first run gets the same copy as a retry would.
  return valueIn(entry.name, outcome);
}

async function performInTransaction(resumable: Resumable, entry: OwnEntry, work: Work): Promise<unknown> {
  const { settings, log } = resumable;
  const { claims } = settings;
  const held = await claims.acquire(log.transactionClaim(entry.name), {
    wait: TRANSACTION_WAIT,
    transaction: true,
    isQuiet: true,
  });
  if (held.state !== 'held') {
    await log.finish(entry, held.state === 'done' ? held.outcome : NOT_STARTED);
    if (held.state === 'done') return valueIn(entry.name, held.outcome);
    throw new Refusal(reasonFor(held), `The step "${entry.name}" could not start its transaction.`);
  }
  let outcome: string;
  try {
    outcome = encodeValue(await work(contextOf(log.keyOf(entry.name), held)), settings.maxResponseSize);
    if (outcome === '') throw unstorable(entry.name);
    await resumable.confirm();
  } catch (error) {
    await claims.release(held);
    if (!resumable.held.isLost) await log.finish(entry, THREW);
    throw error;
  }
  const refusal = await claims.record(held, outcome);
  if (refusal) throw new Refusal(refusal.reason, `In the step "${entry.name}": ${refusal.detail}`);
  entry.outcome = outcome;
  return valueIn(entry.name, outcome);
}

async function finish({ settings, held, log }: Resumable, entry: OwnEntry, outcome: string): Promise<void> {
  // A store that fails here must not lose what the step did, so only a certain loss of the claim counts.
  if ((await settings.claims.confirm(held)) === false) throw takenOver();
  await log.finish(entry, outcome);
}

function contextOf(key: string, held: HeldClaim | undefined): StepContext {
  const context = { key };
  // Not enumerable, so that copying or logging the context of a step without a transaction does not throw.
  return Object.defineProperty(context, 'tx', { get: () => transactionClient(held) }) as StepContext;
}
