import type { Obstacle } from '../stores/contract.js';
import type { RefusalCode } from './errors.js';
import type { Failed } from './store-calls.js';

const CODES = {
  running: 'in_progress',
  done: 'duplicate',
  unknown: 'outcome_unknown',
  expired: 'token_expired',
  failed: 'store_unavailable',
} as const;

/** The code for what stood in a claim's way. Without `fingerprint`, payloads are not compared. */
export function codeFor(obstacle: Obstacle | Failed, fingerprint?: string): RefusalCode {
  // A record has no fingerprint if it was revoked, or while its transaction is open.
  const theirs = 'fingerprint' in obstacle ? obstacle.fingerprint : '';
  return fingerprint && theirs && theirs !== fingerprint ? 'payload_changed' : CODES[obstacle.state];
}
