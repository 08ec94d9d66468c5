import { hash } from 'node:crypto';
import { MAX_BACKDATING } from './clock.js';

// Format 1 of a record, a string value:
//   1r <owner> <lease end> <fingerprint> <progress>    while it runs
//   1d <fingerprint> <outcome>                         when it is done
// The "since" key beside it holds <time from which all is remembered> <server's run id> <when that was checked>.

export interface Script {
  readonly source: string;
  readonly sha: string;
}

const script = (source: string): Script => ({ source, sha: hash('sha1', source, 'hex') });

const NOW = `
local time = redis.call('TIME')
local now = time[1] * 1000 + math.floor(time[2] / 1000)`;

/**
 * Gives the time from which all is remembered, first setting it to `start` if data may have been lost:
 * the key is gone, or another server process has it that was promoted or has no append-only file.
 * No restart takes under 10 ms, so the process is not looked up more often.
 */
const SINCE = `
local function remembered(key, start, note)
  local since, known, checked = string.match(redis.call('GET', key) or '', '^(%d+) (%S+) (%d+)')
  if since and math.abs(now - checked) < 10 then return tonumber(since) end
  local function info(section, name)
    local text = redis.pcall('INFO', section)
    return type(text) == 'string' and string.match(text, name .. ':(%w+)') or '-'
  end
  local server = info('server', 'run_id')
  local changed = server ~= known
  if changed and not (since and info('persistence', 'aof_enabled') == '1' and string.find(info('replication', 'master_replid2'), '^0+$')) then
    since = math.max(start, since or 0)
  end
  if changed or note then redis.call('SET', key, string.format('%.0f %s %.0f', since, server, now)) end
  return tonumber(since)
end`;

/**
 * KEYS: record, and since if there is a token. ARGV: "<intent> <owner> <lease> <expiresAt> <issuedAt> <fingerprint>",
 * as one argument, which costs the client far less than six. The intent is claim, take or read.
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
    if tonumber(issued) < remembered(KEYS[2], now, intent ~= 'read') then return 'expired' end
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

/** KEYS: since. ARGV: the estimated time. */
export const PROBE = `${NOW}${SINCE}
remembered(KEYS[1], math.max(math.min(tonumber(ARGV[1]), now), now - ${MAX_BACKDATING}), false)
return now`;

/** Through a script, so that it reaches the cluster node that holds KEYS[1]. Hosts that hide CONFIG allow INFO. */
export const EVICTION_POLICY = `return string.match(redis.call('INFO', 'memory'), 'maxmemory_policy:(%S+)')`;
