import { misuse } from '../../common/errors.js';
import type { Script } from './scripts.js';

interface Emitter {
  on(event: 'error' | 'end', listener: () => void): unknown;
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

/** A client or cluster of `ioredis`; or a client, pool, cluster or sentinel of `redis`. */
export type RedisClient = IoRedis | NodeRedis;

// What the store uses beyond that. It is not in the public type, because its signatures differ by version.

interface FullIoRedis extends IoRedis {
  readonly mode?: string;
  readonly options?: { enableAutoPipelining?: boolean };
  call(...words: string[]): Promise<unknown>;
  pipeline(commands: string[][]): { exec(): Promise<Array<[Error | null, unknown]>> };
  duplicate(...overrides: unknown[]): FullIoRedis;
  disconnect(): void;
}

interface FullNodeRedis extends NodeRedis {
  readonly isOpen?: boolean;
  readonly options?: { legacyMode?: boolean };
  /** The promise-based commands of a version 4 client in legacy mode. */
  readonly v4: FullNodeRedis;
  sendCommand(...args: unknown[]): Promise<unknown>;
  getNodeClientForKey?(key: string): Promise<FullNodeRedis>;
  /** On a pool. */
  execute?<T>(work: (client: FullNodeRedis) => Promise<T>): Promise<T>;
  duplicate(overrides?: object): FullNodeRedis;
  connect(): Promise<unknown>;
  destroy?(): unknown;
  disconnect(): unknown;
}

/** The commands of either library, in one form. */
export interface Commands {
  eval(source: string, keys: string[], args: string[]): Promise<unknown>;
  evalSha(sha: string, keys: string[], args: string[]): Promise<unknown>;
  /** Sends a command that has no key to the server that holds `key`. */
  sendNear(key: string, words: string[]): Promise<unknown>;
}

/** A connection that nothing else uses, for commands that block. */
export interface OwnConnection {
  use<T>(work: (commands: Commands) => Promise<T>): Promise<T>;
  close(): void;
}

export interface RedisDriver extends Commands {
  readonly isCluster: boolean;
  /** The application has not told it to connect yet. */
  readonly isIdle: boolean;
  /** It sends the commands of one turn of the event loop together. */
  readonly pipelines: boolean;
  connectAgain(): OwnConnection;
}

const ignore = (): void => {};

function ioRedisDriver(client: FullIoRedis): RedisDriver {
  return {
    isCluster: client.isCluster,
    isIdle: client.status === 'wait',
    pipelines: client.options?.enableAutoPipelining === true,
    eval: (source, keys, args) => client.eval(source, keys.length, ...keys, ...args),
    evalSha: (sha, keys, args) => client.evalsha(sha, keys.length, ...keys, ...args),
    async sendNear(key, [name = '', ...args]) {
      if (!client.isCluster) return client.call(name, ...args);
      // A pipeline goes to one node, which its keys choose.
      const replies = await client
        .pipeline([
          ['exists', key],
          [name.toLowerCase(), ...args],
        ])
        .exec();
      const [error, reply] = replies[1] ?? [];
      if (error) throw error;
      return reply;
    },
    connectAgain() {
      const queueing = { enableOfflineQueue: true };
      const own = client.isCluster ? client.duplicate([], queueing) : client.duplicate(queueing);
      own.on('error', ignore);
      const commands = ioRedisDriver(own);
      return { use: (work) => work(commands), close: () => own.disconnect() };
    },
  };
}

function nodeRedisDriver(client: FullNodeRedis): RedisDriver {
  const api = client.options?.legacyMode ? client.v4 : client;
  const isCluster = 'masters' in client;
  const isSentinel = 'getSentinelNode' in client;
  return {
    isCluster,
    isIdle: client.isOpen === false,
    pipelines: true,
    eval: (source, keys, args) => api.eval(source, { keys, arguments: args }),
    evalSha: (sha, keys, args) => api.evalSha(sha, { keys, arguments: args }),
    async sendNear(key, words) {
      // From version 6 a cluster sends some commands, WAIT among them, to all of its nodes.
      if (client.getNodeClientForKey) return (await client.getNodeClientForKey(key)).sendCommand(words);
      if (isCluster) return api.sendCommand(key, false, words);
      return isSentinel ? api.sendCommand(false, words) : api.sendCommand(words);
    },
    connectAgain() {
      const lend = client.execute?.bind(client);
      if (lend) return { use: (work) => lend((lent) => work(nodeRedisDriver(lent))), close: ignore };
      const own = client.duplicate(isSentinel ? { masterPoolSize: 1 } : undefined);
      own.on('error', ignore);
      const connected = own.connect();
      const disconnect = async (): Promise<unknown> => (own.destroy ? own.destroy() : own.disconnect());
      return {
        use: (work) => connected.then(() => work(nodeRedisDriver(own))),
        close: () => void disconnect().catch(ignore),
      };
    },
  };
}

/** Throws for a client that the store cannot work with. */
export function driverFor(client: RedisClient): RedisDriver {
  const has = (name: string): boolean => typeof Reflect.get(Object(client), name) === 'function';
  if (!has('eval') || !has('on') || !(has('evalSha') || (has('evalsha') && has('call')))) {
    throw misuse(
      'redisStore takes a client or cluster of "ioredis" or "redis", not a URL, options, a pipeline or a client with callbacks.',
    );
  }
  if (has('evalSha')) return nodeRedisDriver(client as FullNodeRedis);
  if ((client as FullIoRedis).mode === 'subscriber')
    throw misuse(
      'redisStore cannot use a client that has subscribed to a channel. Give it client.duplicate().',
    );
  return ioRedisDriver(client as FullIoRedis);
}

/** Runs a script by its digest, and sends its source only if the server does not know it. */
export function runScript(
  commands: Commands,
  script: Script,
  keys: string[],
  args: string[],
): Promise<unknown> {
  return commands.evalSha(script.sha, keys, args).catch((error: Error) => {
    if (!error.message.includes('NOSCRIPT')) throw error;
    return commands.eval(script.source, keys, args);
  });
}
