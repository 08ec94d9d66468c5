import type { RefusalCode } from '../common/errors.js';
import type { Denial } from '../stores/contract.js';
import type { StoreFailure } from './store-calls.js';

const CODES = {
  running: 'in_progress',
  done: 'duplicate',
  unknown: 'outcome_unknown',
  expired: 'token_expired',
  failed: 'store_unavailable',
} as const;

const PAYLOAD_PART = 22;

/** A resumable request's fingerprint goes on after its payload's. */
export function isResumable(fingerprint: string): boolean {
  return fingerprint.length > PAYLOAD_PART;
}

export function isSamePayload(stored: string, fingerprint: string): boolean {
  return stored === fingerprint || (isResumable(stored) && stored.slice(0, PAYLOAD_PART) === fingerprint);
}

/** The code to refuse with when a claim did not win. Without `fingerprint`, payloads are not compared. */
export function codeFor(denial: Denial | StoreFailure, fingerprint?: string): RefusalCode {
  // A record has no fingerprint if it was revoked, or while its transaction is open.
  const theirs = 'fingerprint' in denial ? denial.fingerprint : '';
  return fingerprint && theirs && !isSamePayload(theirs, fingerprint)
    ? 'payload_changed'
    : CODES[denial.state];
}
