import { createHash } from 'node:crypto';
import { FORMAT_VERSION, HIDDEN } from '../layout';

export interface Script {
  readonly name: string;
  readonly source: string;
  readonly sha: string;
  /** Whether the script writes rows, so that a lost response leaves a commit in doubt. */
  readonly changesRows: boolean;
}

const PRELUDE = String.raw`
local call, base, input = redis.call, KEYS[1], cjson.decode(ARGV[1])
local TOKEN, UNIT, INTENT = '${HIDDEN.token}', '${HIDDEN.unit}', '${HIDDEN.intent}'
local PLACEHOLDER, EXPIRES = '${HIDDEN.placeholder}', '${HIDDEN.expires}'

local function refuse(problem)
  error('SWSETUP ' .. problem .. ' SWEND')
end

local function layoutOf(base)
  local text = call('GET', base .. '#layout')
  if not text then refuse('the table ' .. base .. ' does not exist. Run storeweave migrate push.') end
  local layout = cjson.decode(text)
  if layout.version ~= ${FORMAT_VERSION} then refuse('the table ' .. base .. ' has a newer format. Upgrade Storeweave.') end
  return layout
end

local function now()
  local time = call('TIME')
  return time[1] * 1000 + math.floor(time[2] / 1000)
end

local function whole(number)
  return string.format('%.0f', number)
end

local function hashOf(id)
  local hash = call('HGETALL', base .. ':' .. id)
  hash[#hash + 1] = id
  return hash
end

local function idIn(entry)
  return string.match(entry, '.*%z(.*)')
end

-- A row that can expire leaves a list of its index entries, as its fields vanish with it.
local function forgetExpiry(base, id, withEntries)
  local entries = call('HGET', base .. '#entries', id)
  if not entries then return end
  if withEntries then
    for name, entry in pairs(cjson.decode(entries)) do call('ZREM', base .. '#' .. name, entry) end
  end
  call('HDEL', base .. '#entries', id)
  call('ZREM', base .. '#expiry', id)
end

-- Removes the entries of some expired rows, and says whether that was all of them.
local function purge()
  local time = now()
  local ids = call('ZRANGEBYSCORE', base .. '#expiry', '-inf', whole(time), 'LIMIT', 0, 1000)
  for _, id in ipairs(ids) do
    local left = call('PTTL', base .. ':' .. id)
    if left == -2 then forgetExpiry(base, id, true) end
    if left < 0 then call('ZREM', base .. '#expiry', id) else call('ZADD', base .. '#expiry', whole(time + left), id) end
  end
  return #ids < 1000
end
`;

/**
 * Builds a Lua script whose key is a table's base. `body` reads `input`, and its return value is
 * sent back as JSON.
 */
export function script(name: string, body: string, changesRows = false): Script {
  const source = `${PRELUDE}\nlocal function main()\n${body}\nend\nreturn cjson.encode(main())`;
  return { name, source, changesRows, sha: createHash('sha1').update(source).digest('hex') };
}

/**
 * Returns a list from a script's response, in which Lua encodes an empty list as an empty object.
 */
export function listOf<T>(items: readonly T[]): readonly T[] {
  return Array.isArray(items) ? items : [];
}
