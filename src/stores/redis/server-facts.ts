import type { Commands } from './client.js';
import { EVICTION_POLICY } from './scripts.js';

// The store notices restarts, failovers and an unsafe eviction policy through INFO.

/** The lines of INFO that the scripts read. */
const FACTS = /^(run_id|tcp_port|aof_enabled|repl_backlog_active|master_replid2):\w+/gm;
/** Tells a script that nobody can read INFO. */
export const NO_FACTS = '-';

/** Undefined if the server does not allow it. Any other failure is thrown. */
async function info(commands: Commands, key: string, ...section: string[]): Promise<string | undefined> {
  try {
    return String(await commands.sendNear(key, ['INFO', ...section]));
  } catch (error) {
    if (/^(NOPERM|ERR)/.test((error as Error).message)) return undefined;
    throw error;
  }
}

/** What a script needs to know of the server that holds `key`, for servers that do not let it ask itself. */
export async function askFacts(commands: Commands, key: string): Promise<string> {
  const facts = (await info(commands, key))?.match(FACTS)?.join(' ');
  return facts?.includes('run_id:') ? facts : NO_FACTS;
}

export function warnOfDeniedInfo(): void {
  process.emitWarning(
    'oncegate: Redis denies INFO, so the store cannot notice a failover, a restart from a snapshot or an eviction policy. Each can let a request run twice. Allow it with: ACL SETUSER <user> +info',
    { code: 'ONCEGATE_INFO_DENIED' },
  );
}

/** Warns if a server that holds one of `keys` may drop records when it is full, or does not say. */
export async function checkEvictionPolicy(commands: Commands, keys: readonly string[]): Promise<void> {
  const policies = await Promise.all(
    keys.map(async (key) => {
      const inScript = await commands.eval(EVICTION_POLICY, [key], []);
      return inScript
        ? String(inScript)
        : /maxmemory_policy:(\S+)/.exec((await info(commands, key, 'memory')) ?? '')?.[1];
    }),
  );
  const unsafe = policies.findIndex((policy) => policy !== 'noeviction');
  if (unsafe === -1) return;
  const policy = policies[unsafe];
  process.emitWarning(
    policy
      ? `oncegate: Redis has maxmemory-policy ${policy}, which can drop a record and let a request run twice. Set it to noeviction.`
      : 'oncegate: Redis does not show its maxmemory-policy. Any but noeviction can let a request run twice.',
    { code: 'ONCEGATE_EVICTION_POLICY' },
  );
}
