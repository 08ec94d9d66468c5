import { hash } from 'node:crypto';
import { MAX_BACKDATING } from '../clock.js';

// Format 1 of a record, a string value:
//   1r <owner> <lease end> <fingerprint> <progress>    while it runs
//   1d <fingerprint> <outcome>                         when it is done
// The "since" key beside it holds: <time from which all is remembered> <server's run id> <when that was checked>
// Format 2 adds two words, which readers of format 1 ignore: <port of a lone server, or -> <last failover's id>

export interface Script {
  readonly source: string;
  readonly sha: string;
}

const script = (source: string): Script => ({ source, sha: hash('sha1', source, 'hex') });

/**
 * Makes several calls of `single` in one. Its KEYS and ARGV are those of each call in turn, as many for each,
 * and its last argument is the number of calls. A call that fails gives null, and does not stop the others.
 */
export function repeated(single: Script): Script {
  return script(`local function run(KEYS, ARGV)${single.source}
end
local count = tonumber(ARGV[#ARGV])
local keys, args, results = #KEYS / count, (#ARGV - 1) / count, {}
for i = 1, count do
  local ok, result = pcall(run, { unpack(KEYS, (i - 1) * keys + 1, i * keys) }, { unpack(ARGV, (i - 1) * args + 1, i * args) })
  results[i] = ok and result or false
end
return results`);
}

/** What a script answers if it needs to be given the server's facts. */
export const NEEDS_FACTS = 'facts?';

const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/**
 * Gives the time from which all is remembered, first setting it to `start` if data may have been lost: the
 * key is gone, there was a failover, or another server process has it. The one restart that loses nothing is
 * that of a lone server from its append-only file. With replicas, the file may be that of one that was behind.
 * No restart takes under 10 ms, so the server is not looked at more often. `facts` stand in for INFO where
 * scripts may not call it, and without either the result is nil.
 */
const SINCE = `
local function remembered(key, start, note, facts)
  local since, known, checked, rest = string.match(redis.call('GET', key) or '', '^(%d+) (%S+) (%d+)(.*)')
  if since and not facts and math.abs(now - checked) < 10 then return tonumber(since) end
  if not facts then
    facts = redis.pcall('INFO', 'server')
    if type(facts) ~= 'string' or not string.find(facts, 'run_id:') then return nil end
    facts = facts .. tostring(redis.pcall('INFO', 'persistence')) .. tostring(redis.pcall('INFO', 'replication'))
  end
  local function fact(name) return string.match(facts, name .. ':(%w+)') or '-' end
  local server = fact('run_id')
  local failover = string.match(fact('master_replid2'), '^0*(%x*)$') or ''
  local isLone = fact('aof_enabled') == '1' and fact('repl_backlog_active') == '0' and failover == ''
  local lone = isLone and fact('tcp_port') or '-'
  local knownLone, knownFailover = string.match(rest or '', '^ (%S+) (%S*)')
  local restarted = server ~= known and (lone == '-' or lone ~= knownLone)
  if restarted or (knownFailover and failover ~= '' and failover ~= knownFailover) then since = math.max(start, since or 0) end
  local state = ' ' .. lone .. ' ' .. failover
  if note or server ~= known or state ~= rest then
    redis.call('SET', key, string.format('%.0f %s %.0f', since, server, now) .. state)
  end
  return tonumber(since)
end`;

/**
 * KEYS: record, and since if there is a token. ARGV: "<intent> <owner> <lease> <expiresAt> <issuedAt> <fingerprint>",
 * as one argument, which costs the client far less than six. The intent is claim, take or read. Then perhaps facts.
 */
export const CLAIM = script(`${NOW}
local intent, me, lease, expires, issued, mine = string.match(ARGV[1], '^(%a+) (%S+) (%d+) (%d+) (%d*) (%S*)$')
local record = redis.call('GET', KEYS[1])
expires = tonumber(expires)
if record then
  local owner, leaseEnd, fingerprint = string.match(record, '^1r (%S+) (%d+) (%S*) ')
  if not owner then return record end
  if owner == me and intent ~= 'read' then return 'claimed' end
  if tonumber(leaseEnd) > now then return record end
  if intent ~= 'take' or fingerprint ~= mine or expires <= now then return '1u ' .. fingerprint end
else
  if expires <= now then return 'expired' end
  if issued ~= '' then${SINCE}
    local since = remembered(KEYS[2], now, intent ~= 'read', ARGV[2])
    if not since then return '${NEEDS_FACTS}' end
    if tonumber(issued) < since then return 'expired' end
  end
  if intent == 'read' then return 'free' end
end
local running = string.format('1r %s %d %s ', me, now + lease, mine)
redis.call('SET', KEYS[1], running, 'PX', string.format('%d', math.max(expires - now, tonumber(lease))))
return 'claimed'`);

const OWNED = `
local record = redis.call('GET', KEYS[1])
local head = '1r ' .. ARGV[1] .. ' '
if not record or string.sub(record, 1, #head) ~= head then return 0 end`;

// Redis is slow to turn a Lua number into an argument.
const KEEP = `string.format('%d', math.max(redis.call('PTTL', KEYS[1]), tonumber(ARGV[2])))`;

/** KEYS: record. ARGV: owner, lease, and perhaps progress. */
export const RENEW = script(`${OWNED}${NOW}
local fingerprint, progress = string.match(record, '^1r %S+ %d+ (%S*) (.*)$')
local running = string.format('%s%.0f %s ', head, now + ARGV[2], fingerprint) .. (ARGV[3] or progress)
redis.call('SET', KEYS[1], running, 'PX', ${KEEP})
return 1`);

/** KEYS: record. ARGV: owner, lease, the finished record. */
export const RECORD = script(`${OWNED}
redis.call('SET', KEYS[1], ARGV[3], 'PX', ${KEEP})
return 1`);

/** KEYS: record. ARGV: owner. */
export const RELEASE = script(`${OWNED}
return redis.call('DEL', KEYS[1])`);

/** KEYS: since. ARGV: the estimated time, and perhaps facts. Gives the time. */
export const PROBE = `${NOW}${SINCE}
local start = math.max(math.min(tonumber(ARGV[1]), now), now - ${MAX_BACKDATING})
return remembered(KEYS[1], start, false, ARGV[2]) and now or '${NEEDS_FACTS}'`;

/** Gives nothing if scripts may not call INFO. */
export const EVICTION_POLICY = `return string.match(tostring(redis.pcall('INFO', 'memory')), 'maxmemory_policy:(%S+)')`;

// Format 2: the key "listed" beside the records is a sorted set of the ids that `list` gives, by when they expire.

/** KEYS: listed. ARGV: id, when it expires. */
export const ADD_TO_LIST = script(`${NOW}
redis.call('ZREMRANGEBYSCORE', KEYS[1], '-inf', string.format('%.0f', now))
return redis.call('ZADD', KEYS[1], ARGV[2], ARGV[1])`);

/** KEYS: listed. ARGV: id. */
export const REMOVE_FROM_LIST = script(`return redis.call('ZREM', KEYS[1], ARGV[1])`);

/** KEYS: listed. */
export const LIST = script(`return redis.call('ZRANGE', KEYS[1], 0, -1)`);
