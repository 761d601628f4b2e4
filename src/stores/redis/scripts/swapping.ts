import { HIDDEN_PREFIX } from '../layout';
import { INDEXING } from './indexing';
import { script } from './script';

/** One swap as the script takes it. `false` stands for a missing field, as it does in Lua. */
export interface SwapInput {
  readonly base: string;
  readonly id: string;
  readonly from: {
    readonly exists: boolean;
    readonly token: string | false;
    readonly unit: string | false;
    readonly fields?: readonly (readonly [name: string, text: string | false])[];
  };
  readonly to: {
    readonly exists: boolean;
    readonly token?: string;
    readonly unit?: string;
    readonly body?: string;
  };
  /** Absent if the values and the expiry time do not change. */
  readonly change?: {
    readonly set: readonly string[];
    readonly unset: readonly string[];
    readonly ttl?: number;
  };
  /** Present if values are written to the row, either now or when its new intent is applied. */
  readonly writes?: { readonly expiring: boolean };
  /**
   * For a row whose key changes: its old id, from which unmapped fields are copied, and the names
   * of the mapped fields.
   */
  readonly moved?: { readonly id: string; readonly mapped: Readonly<Record<string, true>> };
}

/**
 * `each` applies every swap whose record is unchanged, and `together` applies all or none. `settle`
 * is `each` for swaps that only remove intents, which must succeed even when Redis is out of
 * memory. `trial` stops before the first write.
 */
export type SwapMode = 'each' | 'together' | 'settle' | 'trial';

/**
 * Once a script has made any write, even one that changes nothing, the server lets it go on past
 * `maxmemory`.
 */
const PASS_MEMORY_LIMIT = "call('HDEL', base .. '#void:', '')";

/**
 * Applies swaps. Redis cannot roll back, so everything that could fail is checked before the first
 * write.
 */
export const SWAP = script(
  'swap',
  `${INDEXING}
if call('EXISTS', base .. '#void:' .. input.request) == 1 then error('SWVOID') end

local layouts = {}
local function checkTable(base)
  if layouts[base] then return end
  layouts[base] = layoutOf(base)
  for _, index in ipairs(layouts[base].indexes) do call('ZCARD', base .. '#' .. index.name) end
  call('SCARD', base .. '#intents')
  call('ZCARD', base .. '#expiry')
  call('HLEN', base .. '#entries')
  call('STRLEN', base .. '#counter')
  call('STRLEN', base .. '#chosen')
end

local permitted = {}
local function need(swap, command, suffix, ...)
  if not redis.acl_check_cmd or permitted[swap.base .. command] then return end
  if not redis.acl_check_cmd(command, swap.base .. suffix, ...) then
    error("The user executing the script can't run " .. command)
  end
  permitted[swap.base .. command] = true
end

-- This covers what the swap does, and what carrying out its intent will do.
local function checkPermissions(swap)
  local row, from, to, writes = ':' .. swap.id, swap.from, swap.to, swap.writes
  need(swap, 'HGET', row, '')
  need(swap, 'HSET', row, '', '')
  need(swap, 'HDEL', row, '')
  if from.unit or to.unit then
    need(swap, 'SADD', '#intents', '')
    need(swap, 'SREM', '#intents', '')
  end
  if from.exists and not writes and (to.unit or not to.exists) then
    need(swap, 'DEL', row)
    need(swap, 'ZREM', '#key', '')
  end
  if not writes then return end
  need(swap, 'ZADD', '#key', '0', '')
  if from.exists then need(swap, 'ZREM', '#key', '') end
  if not from.exists and layouts[swap.base].counter then need(swap, 'SET', '#counter', '') end
  if writes.expiring then
    need(swap, 'PERSIST', row)
    need(swap, 'HEXISTS', row, '')
    need(swap, 'PEXPIREAT', row, '0')
  end
end

local function unmappedFields(base, moved)
  local hash, fields = call('HGETALL', base .. ':' .. moved.id), {}
  for i = 1, #hash, 2 do
    if not moved.mapped[hash[i]] and hash[i]:sub(1, ${HIDDEN_PREFIX.length}) ~= '${HIDDEN_PREFIX}' then fields[hash[i]] = hash[i + 1] end
  end
  return fields
end

local function isCurrent(swap)
  local key, from = swap.base .. ':' .. swap.id, swap.from
  local state = call('HMGET', key, TOKEN, UNIT, PLACEHOLDER)
  local exists = not state[3] and call('EXISTS', key) == 1
  if state[1] ~= from.token or state[2] ~= from.unit or exists ~= from.exists then return false end
  for _, field in ipairs(from.fields or {}) do
    if call('HGET', key, field[1]) ~= field[2] then return false end
  end
  return true
end

local function apply(swap)
  local base, id, from, to, change = swap.base, swap.id, swap.from, swap.to, swap.change
  local key, layout = base .. ':' .. id, layouts[base]
  local oldDeadline = from.exists and deadlineOf(base, id)
  local deadline = oldDeadline
  if change then deadline = change.ttl and now() + change.ttl * 1000 end
  local old = from.exists and (change or deadline or not to.exists) and entriesOf(base, layout, id) or {}

  local set, unset = change and change.set or {}, change and change.unset or {}
  local function put(name, text)
    if text then set[#set + 1] = name; set[#set + 1] = text else unset[#unset + 1] = name end
  end
  for name, text in pairs(swap.carried or {}) do put(name, text) end
  put(TOKEN, (to.exists or to.unit) and to.token)
  put(UNIT, to.unit)
  put(INTENT, to.body)
  put(PLACEHOLDER, not to.exists and to.unit and '1')

  -- A server that is out of memory refuses a script only at its first write, so that must be the one that grows.
  if #set > 0 then call('HSET', key, unpack(set)) end
  if from.exists and not to.exists then
    call('DEL', key)
    if #set > 0 then call('HSET', key, unpack(set)) end
  elseif #unset > 0 then
    call('HDEL', key, unpack(unset))
    -- The placeholder of a moved row has fields outside the model too.
    if not to.exists and not to.unit and call('EXISTS', key) == 1 then call('DEL', key) end
  end
  if to.unit then call('SADD', base .. '#intents', id) elseif from.unit then call('SREM', base .. '#intents', id) end

  if not (from.exists and to.exists) then forgetExpiry(base, id, true) end
  if not to.exists then return moveEntries(base, old, {}) end
  local new = change and entriesOf(base, layout, id) or old
  moveEntries(base, old, new)
  if not from.exists then countKey(base, layout, id) end
  if deadline or oldDeadline then setDeadline(base, id, deadline, new) end
end

local done, all = {}, true
for i, swap in ipairs(input.swaps) do
  checkTable(swap.base)
  checkPermissions(swap)
  swap.carried = swap.moved and unmappedFields(swap.base, swap.moved)
  done[i] = isCurrent(swap)
  all = all and done[i]
end
if input.mode == 'trial' then return done end
if input.mode == 'settle' then ${PASS_MEMORY_LIMIT} end
if all or input.mode ~= 'together' then
  -- Units share a request, so a record can come twice. Only the first swap still finds it as it was.
  local swapped = {}
  for i, swap in ipairs(input.swaps) do
    local key = swap.base .. ':' .. swap.id
    done[i] = done[i] and not swapped[key]
    if done[i] then
      swapped[key] = true
      apply(swap)
    end
  end
end
return done`,
  true,
);

/**
 * Marks a request as void, so that it does nothing if it arrives late. The mark lasts an hour, far
 * longer than a closed connection's bytes can linger in a network.
 */
export const VOID = script(
  'void',
  `${PASS_MEMORY_LIMIT}
return call('SET', base .. '#void:' .. input.request, 1, 'EX', 3600)`,
);
