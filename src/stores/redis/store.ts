import { COUNT, matching, type Rule, validate } from '../../common/options.js';
import { StoreClock } from '../clock.js';
import {
  CLAIMED,
  type Claim,
  type ClaimResult,
  EXPIRED,
  FREE,
  LISTED,
  type ReadResult,
  type Store,
} from '../contract.js';
import { type Run, scriptInBatches } from './batches.js';
import { driverFor, type RedisClient, type RedisDriver, runScript } from './client.js';
import { Replicas } from './replicas.js';
import {
  ADD_TO_LIST,
  CLAIM,
  LIST,
  NEEDS_FACTS,
  PROBE,
  RECORD,
  RELEASE,
  REMOVE_FROM_LIST,
  RENEW,
} from './scripts.js';
import { askFacts, checkEvictionPolicy, NO_FACTS, warnOfDeniedInfo } from './server-facts.js';

export type { RedisClient };

/** The options of `redisStore`. */
export interface RedisStoreOptions {
  /** The start of every key. Default `oncegate:`. */
  prefix?: string;
  /** A claim counts only once this many replicas have it, so that a failover cannot lose it. Default 0. */
  replicas?: number;
}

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
  private readonly tags: string[];
  private readonly clock: StoreClock;
  private readonly replicas: Replicas | undefined;
  private readonly run: Record<'claim' | 'renew' | 'record' | 'release', Run>;
  private policyChecked = false;
  /** Who can read INFO: scripts, only the client, or nobody. */
  private infoReader: 'script' | 'client' | 'nobody' = 'script';
  /** By tag, what the client last read. */
  private readonly facts = new Map<string, string>();

  constructor(
    client: RedisClient,
    private readonly driver: RedisDriver,
    prefix: string,
    replicas: number,
  ) {
    const { isCluster, isIdle } = driver;
    this.tags = Array.from({ length: isCluster ? CLUSTER_TAGS : 1 }, (_, tag) => `${prefix}{${tag}}`);
    this.clock = new StoreClock((at) => this.probe(at), isCluster ? CLUSTER_PROBE_INTERVAL : PROBE_INTERVAL);
    this.run = {
      claim: scriptInBatches(driver, CLAIM),
      renew: scriptInBatches(driver, RENEW),
      record: scriptInBatches(driver, RECORD),
      release: scriptInBatches(driver, RELEASE),
    };
    this.replicas = replicas > 0 ? new Replicas(driver, replicas) : undefined;
    // Without a listener a lost connection would end the process. Failed commands are reported instead.
    client.on('error', () => {});
    if (this.replicas) client.on('end', () => this.replicas?.close());
    if (!isIdle) this.clock.sync();
  }

  now(): number {
    return this.clock.now();
  }

  onIssue(): Promise<void> | undefined {
    return this.clock.sync();
  }

  async claim(claim: Claim): Promise<ClaimResult> {
    this.clock.syncIfStale();
    if (claim.id.startsWith(LISTED))
      await runScript(
        this.driver,
        ADD_TO_LIST,
        [listKey(this.tagOf(claim.id))],
        [claim.id, `${claim.expiresAt}`],
      );
    const result = (await this.decide(claim, claim.takeOver ? 'take' : 'claim')) as ClaimResult;
    if (this.replicas && result.state === 'claimed')
      await this.replicas.confirm(sinceKey(this.tagOf(claim.id)), (commands) =>
        this.update((keys, args) => runScript(commands, RENEW, keys, args), claim, []),
      );
    return result;
  }

  read(claim: Claim): Promise<ReadResult> {
    return this.decide(claim, 'read') as Promise<ReadResult>;
  }

  renew(claim: Claim, progress?: string): Promise<boolean> {
    return this.update(this.run.renew, claim, progress === undefined ? [] : [progress]);
  }

  record(claim: Claim, outcome: string): Promise<boolean> {
    return this.update(this.run.record, claim, [`1d ${claim.fingerprint} ${outcome}`]);
  }

  async release(claim: Claim): Promise<boolean> {
    const isReleased = await this.update(this.run.release, claim, []);
    if (isReleased && claim.id.startsWith(LISTED))
      await runScript(this.driver, REMOVE_FROM_LIST, [listKey(this.tagOf(claim.id))], [claim.id]);
    return isReleased;
  }

  async list(): Promise<string[]> {
    const lists = await Promise.all(this.tags.map((tag) => runScript(this.driver, LIST, [listKey(tag)], [])));
    return lists.flat().map(String);
  }

  private tagOf(id: string): string {
    let sum = 0;
    if (this.tags.length > 1)
      for (let i = 0; i < id.length; i++) sum = (sum * 31 + id.charCodeAt(i)) % 65_521;
    return this.tags[sum % this.tags.length] as string;
  }

  private async decide(claim: Claim, intent: string): Promise<ClaimResult | ReadResult> {
    const { id, owner, fingerprint, issuedAt = '', expiresAt, lease } = claim;
    const tag = this.tagOf(id);
    const args = [`${intent} ${owner} ${lease} ${expiresAt} ${issuedAt} ${fingerprint}`];
    if (issuedAt === '') return parseReply(await this.run.claim([`${tag}:${id}`], args));

    const keys = [`${tag}:${id}`, sinceKey(tag)];
    if (this.infoReader === 'script') {
      const reply = await this.run.claim(keys, args);
      if (String(reply) !== NEEDS_FACTS) return parseReply(reply);
    }
    for (let facts = this.facts.get(tag) ?? (await this.readFacts(tag)); ; ) {
      const result = parseReply(await runScript(this.driver, CLAIM, keys, [...args, facts]));
      if (result.state !== 'claimed' && result.state !== 'free') return result;
      // The script may have run on another server than the one that the facts were about.
      const [given, current] = [facts, await this.readFacts(tag)];
      if (current === given) return result;
      if (result.state === 'claimed') await this.release(claim);
      facts = current;
    }
  }

  private async update(run: Run, { id, owner, lease }: Claim, rest: string[]): Promise<boolean> {
    return Number(await run([`${this.tagOf(id)}:${id}`], [owner, `${lease}`, ...rest])) === 1;
  }

  private async readFacts(tag: string): Promise<string> {
    if (this.infoReader === 'nobody') return NO_FACTS;
    const facts = await askFacts(this.driver, sinceKey(tag));
    this.noteInfoReader(facts === NO_FACTS ? 'nobody' : 'client');
    this.facts.set(tag, facts);
    return facts;
  }

  private noteInfoReader(reader: 'client' | 'nobody'): void {
    if (this.infoReader === 'nobody') return;
    this.infoReader = reader;
    if (reader === 'nobody') warnOfDeniedInfo();
  }

  private async probe(estimate: number): Promise<number> {
    const times = await Promise.all(
      this.tags.map(async (tag) => {
        const run = (...facts: string[]): Promise<unknown> =>
          this.driver.eval(PROBE, [sinceKey(tag)], [`${estimate}`, ...facts]);
        const reply = this.infoReader === 'script' ? await run() : NEEDS_FACTS;
        return Number(String(reply) === NEEDS_FACTS ? await run(await this.readFacts(tag)) : reply);
      }),
    );
    if (!this.policyChecked && this.infoReader !== 'nobody') {
      this.policyChecked = true;
      checkEvictionPolicy(this.driver, this.tags.map(sinceKey)).catch(() => {
        this.policyChecked = false;
      });
    }
    return Math.min(...times);
  }
}

const listKey = (tag: string): string => `${tag}listed`;
const sinceKey = (tag: string): string => `${tag}since`;

const RULES: Record<keyof RedisStoreOptions, Rule> = {
  prefix: matching(/^[^{}]*$/, 'a string without braces'),
  replicas: COUNT,
};

/**
 * A store in Redis or Redis Cluster, on the application's own client.
 *
 * @example
 * createGate({ secret, store: redisStore(new Redis(process.env.REDIS_URL)) });
 */
export function redisStore(
  client: RedisClient,
  { prefix = 'oncegate:', replicas = 0 }: RedisStoreOptions = {},
): Store {
  validate('redisStore', { prefix, replicas }, RULES);
  return new RedisStore(client, driverFor(client), prefix, replicas);
}
