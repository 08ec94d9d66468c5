import { StoreClock } from './clock.js';
import {
  CLAIMED,
  type Claim,
  type ClaimResult,
  EXPIRED,
  FREE,
  type ReadResult,
  type Store,
} from './contract.js';
import { CLAIM, EVICTION_POLICY, PROBE, RECORD, RELEASE, RENEW, type Script } from './redis-scripts.js';

interface Emitter {
  on(event: 'error', listener: () => void): unknown;
}

interface IoRedis extends Emitter {
  readonly status: string;
  readonly isCluster: boolean;
  eval(script: string, keyCount: number, ...rest: string[]): Promise<unknown>;
  evalsha(sha: string, keyCount: number, ...rest: string[]): Promise<unknown>;
}

interface NodeRedis extends Emitter {
  eval(script: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
  evalSha(sha: string, options: { keys: string[]; arguments: string[] }): Promise<unknown>;
}

/** A client or cluster of `ioredis` or of `redis`. */
export type RedisClient = IoRedis | NodeRedis;

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** The start of every key. Default `oncegate:`. */
  prefix?: string;
}

type Call = (scriptOrSha: string, keys: string[], args: string[]) => Promise<unknown>;

/** A record must share a slot with the "since" key that is lost with it, so a cluster has many of them. */
const CLUSTER_TAGS = 256;
const PROBE_INTERVAL = 25;
const CLUSTER_PROBE_INTERVAL = 1000;

function parseReply(reply: unknown): ClaimResult | ReadResult {
  const text = String(reply);
  if (text === 'claimed') return CLAIMED;
  if (text === 'expired') return EXPIRED;
  if (text === 'free') return FREE;
  if (text.startsWith('1u ')) return { state: 'unknown', fingerprint: text.slice(3) };
  const [head = '', fingerprint = ''] = /^1(?:d|r \S+ \d+) (\S*) /.exec(text) ?? [];
  const rest = text.slice(head.length);
  if (head.startsWith('1r')) return { state: 'running', fingerprint, progress: rest || undefined };
  // A record in a later format is at least known to be spent.
  return { state: 'done', fingerprint, outcome: head ? rest : '' };
}

class RedisStore implements Store {
  private readonly bySource: Call;
  private readonly bySha: Call;
  private readonly tags: string[];
  private readonly clock: StoreClock;
  private policyChecked = false;

  constructor(client: RedisClient, prefix: string) {
    if ('evalsha' in client) {
      this.bySource = (source, keys, args) => client.eval(source, keys.length, ...keys, ...args);
      this.bySha = (sha, keys, args) => client.evalsha(sha, keys.length, ...keys, ...args);
    } else {
      this.bySource = (source, keys, args) => client.eval(source, { keys, arguments: args });
      this.bySha = (sha, keys, args) => client.evalSha(sha, { keys, arguments: args });
    }
    const isCluster = 'evalsha' in client ? client.isCluster : 'masters' in client;
    this.tags = Array.from({ length: isCluster ? CLUSTER_TAGS : 1 }, (_, tag) => `${prefix}{${tag}}`);
    this.clock = new StoreClock((at) => this.probe(at), isCluster ? CLUSTER_PROBE_INTERVAL : PROBE_INTERVAL);
    // Without a listener a lost connection would end the process. StoreFailure commands are reported instead.
    client.on('error', () => {});
    // A client that has not been told to connect is left alone.
    const isIdle = 'evalsha' in client ? client.status === 'wait' : 'isOpen' in client && !client.isOpen;
    if (!isIdle) this.clock.sync();
  }

  now(): number {
    return this.clock.now();
  }

  onIssue(): void {
    this.clock.sync();
  }

  claim(claim: Claim): Promise<ClaimResult> {
    this.clock.syncIfStale();
    return this.decide(claim, claim.takeOver ? 'take' : 'claim') as Promise<ClaimResult>;
  }

  read(claim: Claim): Promise<ReadResult> {
    return this.decide(claim, 'read') as Promise<ReadResult>;
  }

  renew(claim: Claim, progress?: string): Promise<boolean> {
    return this.update(RENEW, claim, progress === undefined ? [] : [progress]);
  }

  record(claim: Claim, outcome: string): Promise<boolean> {
    return this.update(RECORD, claim, [`1d ${claim.fingerprint} ${outcome}`]);
  }

  release(claim: Claim): Promise<boolean> {
    return this.update(RELEASE, claim, []);
  }

  private tagOf(id: string): string {
    let sum = 0;
    if (this.tags.length > 1)
      for (let i = 0; i < id.length; i++) sum = (sum * 31 + id.charCodeAt(i)) % 65_521;
    return this.tags[sum % this.tags.length] as string;
  }

  private decide(claim: Claim, intent: string): Promise<ClaimResult | ReadResult> {
    const { id, owner, fingerprint, issuedAt = '', expiresAt, lease } = claim;
    const tag = this.tagOf(id);
    const keys = issuedAt === '' ? [`${tag}:${id}`] : [`${tag}:${id}`, `${tag}since`];
    return this.run(
      CLAIM,
      keys,
      [`${intent} ${owner} ${lease} ${expiresAt} ${issuedAt} ${fingerprint}`],
      parseReply,
    );
  }

  private update(script: Script, { id, owner, lease }: Claim, rest: string[]): Promise<boolean> {
    return this.run(script, [`${this.tagOf(id)}:${id}`], [owner, `${lease}`, ...rest], isOne);
  }

  private run<T>(script: Script, keys: string[], args: string[], parse: (reply: unknown) => T): Promise<T> {
    return this.bySha(script.sha, keys, args).then(parse, (error: Error) => {
      if (!error.message.includes('NOSCRIPT')) throw error;
      return this.bySource(script.source, keys, args).then(parse);
    });
  }

  private async probe(estimate: number): Promise<number> {
    const times = await Promise.all(
      this.tags.map((tag) => this.bySource(PROBE, [`${tag}since`], [`${estimate}`])),
    );
    if (!this.policyChecked) void this.checkPolicy();
    return Math.min(...times.map(Number));
  }

  private async checkPolicy(): Promise<void> {
    this.policyChecked = true;
    const asked = this.tags.map((tag) =>
      this.bySource(EVICTION_POLICY, [`${tag}since`], []).catch(() => null),
    );
    const unsafe = (await Promise.all(asked)).find((policy) => policy && String(policy) !== 'noeviction');
    if (!unsafe) return;
    process.emitWarning(
      `oncegate: Redis has maxmemory-policy ${unsafe}, which can drop a record and let a request run twice. Set it to noeviction.`,
      { code: 'ONCEGATE_EVICTION_POLICY' },
    );
  }
}

const isOne = (reply: unknown): boolean => Number(reply) === 1;

/**
 * A store in Redis or Redis Cluster, on the application's own client.
 *
 * @example
 * createGate({ secret, store: redisStore(new Redis(process.env.REDIS_URL)) });
 */
export function redisStore(client: RedisClient, { prefix = 'oncegate:' }: RedisStoreOptions = {}): Store {
  if (typeof client?.eval !== 'function') {
    throw new TypeError(
      'oncegate: redisStore takes a client or cluster of "ioredis" or "redis", not a URL or options.',
    );
  }
  if (typeof prefix !== 'string' || /[{}]/.test(prefix)) {
    throw new TypeError('oncegate: redisStore needs "prefix" to be a string without braces.');
  }
  return new RedisStore(client, prefix);
}
