import { HeldClaim } from '../claims/held-claim.js';
import { digest } from '../common/crypto.js';
import { misuse, Refusal } from '../common/errors.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import { claimBeside, type ResumeId, type StepSettings } from './resume-id.js';

// A request's steps are a log that only grows, made of ordinary records, so that every store can hold one.
// An entry is claimed before its step starts, and recorded when the step ends. Whoever adds entry n has read
// all before it, and only one claim wins n. So two processes never both take a step for new.
//
// Format 2 of entry n:
//   id           n<resume id>-<n>
//   fingerprint  <a letter of KINDS><the name in base64url>; or for a long name <letter in capitals><its digest>,
//                with the name as the outcome of the record l<digest of the resume id and that digest>
//   outcome      a stored value or error, or one of the texts below
// A transaction step's value is in the record x<its key>, which commits together with its writes.

/** The step threw, and may run again. */
export const THREW = '2t';
/** It ran, but its value cannot be stored. */
export const UNSTORABLE = '2u';
/** The entry was made, but its step never started. */
export const NOT_STARTED = '2n';
/** Someone has declared that all earlier attempts at the step did not happen. */
export const DID_NOT_HAPPEN = '2r';

/** `release` is no step. It ends the log of a request that was released. */
const KINDS = { p: 'plain', r: 'repeatable', t: 'transaction', z: 'release' } as const;
export type StepKind = (typeof KINDS)[keyof typeof KINDS];

const MAX_ENTRIES = 1000;
/** What fits in a fingerprint. */
const SHORT_NAME_BYTES = 47;

export interface Entry {
  readonly kind: StepKind;
  readonly name: string;
  /** Undefined while the step has not ended. Empty if the store has dropped it. */
  outcome: string | undefined;
}

/** An entry that this process made, and has to finish. */
export interface OwnEntry extends Entry {
  readonly claim: Claim;
}

export type StepState = 'done' | 'failed' | 'interrupted';

export function stateOf({ outcome }: Entry): StepState {
  if (outcome?.startsWith('1v')) return 'done';
  return outcome ? 'failed' : 'interrupted';
}

export class StepLog {
  /** The store has lost data since the request started, so the log may be incomplete. */
  isForgotten = false;
  private readonly entries: Entry[] = [];

  constructor(
    private readonly settings: StepSettings,
    readonly resumeId: ResumeId,
  ) {}

  get isEmpty(): boolean {
    return this.entries.length === 0;
  }

  get isReleased(): boolean {
    return this.entries.some(({ kind }) => kind === 'release');
  }

  /** The same over retries. */
  keyOf(name: string): string {
    return digest(`${this.resumeId.text} ${name}`);
  }

  /** The attempts at each step, oldest first. */
  attempts(): Map<string, Entry[]> {
    const attempts = new Map<string, Entry[]>();
    for (const entry of this.entries) {
      if (entry.kind === 'release' || entry.outcome === NOT_STARTED) continue;
      if (entry.outcome === DID_NOT_HAPPEN) attempts.delete(entry.name);
      else attempts.set(entry.name, [...(attempts.get(entry.name) ?? []), entry]);
    }
    return attempts;
  }

  /** Reads the entries that it does not have yet. Throws a `Refusal` if the store fails. */
  async load(): Promise<void> {
    for (;;) {
      // With a time of issue, a store tells an entry that was never made from one that it may have lost.
      const found = await this.read(this.entryId(), { issuedAt: this.resumeId.startedAt });
      this.isForgotten ||= found.state === 'expired';
      if (!('fingerprint' in found)) return;
      const kind = KINDS[found.fingerprint.charAt(0).toLowerCase() as keyof typeof KINDS] ?? 'plain';
      const name = await this.nameIn(found.fingerprint);
      const ending =
        found.state !== 'done' && kind === 'transaction' ? await this.read(`x${this.keyOf(name)}`) : found;
      this.entries.push({ kind, name, outcome: ending.state === 'done' ? ending.outcome : undefined });
    }
  }

  /** Adds an entry. Undefined if another process was first: its entry is then loaded. Throws a `Refusal` if the store fails. */
  async add(kind: StepKind, name: string): Promise<OwnEntry | undefined> {
    if (this.entries.length >= MAX_ENTRIES && kind !== 'release')
      throw misuse(
        `this request has tried its steps ${MAX_ENTRIES} times, which is the limit. Close it with gate.resolve(id).`,
      );
    const { settings, resumeId } = this;
    const claim = claimBeside(settings, resumeId, this.entryId(), {
      fingerprint: await this.fingerprintFor(kind, name),
    });
    const result = await settings.claims.mark(claim, NOT_STARTED);
    if (result.state === 'failed' || result.state === 'expired') throw new Refusal('store_unavailable');
    if (result.state !== 'claimed') return void (await this.load());
    const entry = { kind, name, outcome: undefined, claim };
    this.entries.push(entry);
    return entry;
  }

  /** A write that fails is repeated in the background. */
  async finish(entry: OwnEntry, outcome: string): Promise<void> {
    entry.outcome = outcome;
    await this.settings.claims.record(new HeldClaim(entry.claim, undefined), outcome);
  }

  transactionClaim(name: string): Claim {
    return claimBeside(this.settings, this.resumeId, `x${this.keyOf(name)}`, { lease: this.settings.lease });
  }

  private entryId(): string {
    return `n${this.resumeId.text}-${this.entries.length}`;
  }

  private async read(id: string, changes?: Partial<Claim>): Promise<ReadResult> {
    const found = await this.settings.claims.read(claimBeside(this.settings, this.resumeId, id, changes));
    if (found.state === 'failed') throw new Refusal('store_unavailable');
    return found;
  }

  private async fingerprintFor(kind: StepKind, name: string): Promise<string> {
    const letter = Object.entries(KINDS).find(([, named]) => named === kind)?.[0] as string;
    if (Buffer.byteLength(name) <= SHORT_NAME_BYTES) return letter + Buffer.from(name).toString('base64url');
    const id = `l${this.keyOf(digest(name))}`;
    const { settings, resumeId } = this;
    // If an earlier attempt stopped half way through this, it is taken over.
    await settings.claims.put(claimBeside(settings, resumeId, id, { takeOver: true }), name);
    if ((await this.read(id)).state !== 'done') throw new Refusal('store_unavailable');
    return letter.toUpperCase() + digest(name);
  }

  private async nameIn(fingerprint: string): Promise<string> {
    const text = fingerprint.slice(1);
    if (/^[a-z]/.test(fingerprint)) return Buffer.from(text, 'base64url').toString();
    const found = await this.read(`l${this.keyOf(text)}`);
    // A name that is lost matches no step, which stops the request as a renamed step does.
    return (found.state === 'done' && found.outcome) || text;
  }
}
