import type { Keyring } from '../common/crypto.js';
import type { Claim, ReadResult } from '../stores/contract.js';
import type { StoreFailure } from './store-calls.js';

// Format 2 of an encrypted outcome: 2s<any other outcome, sealed for its claim's id>
const SEALED = '2s';

/** Seals outcomes on their way to the store, if the gate has `encrypt`, and opens sealed ones either way. */
export class Encryption {
  constructor(
    private readonly keys: Keyring,
    private readonly isOn: boolean,
  ) {}

  seal({ id }: Claim, outcome: string): string {
    return this.isOn && outcome !== '' ? SEALED + this.keys.seal(outcome, `outcome ${id}`) : outcome;
  }

  /** A record that does not open, because its secret is gone or it was altered, is done with nothing to replay. */
  open<Found extends ReadResult | StoreFailure>({ id }: Claim, found: Found): Found {
    if (found.state !== 'done' || !found.outcome.startsWith(SEALED)) return found;
    return { ...found, outcome: this.keys.open(found.outcome.slice(SEALED.length), `outcome ${id}`) ?? '' };
  }
}
