import { script } from './script';

/**
 * Lua for the counter of generated keys. It compares numbers as strings of digits, because Lua's
 * doubles cannot hold every 64-bit integer.
 */
export const COUNTING = String.raw`
local function isAbove(left, right)
  return #left > #right or (#left == #right and left > right)
end

local function numberAt(key)
  return call('GET', key) or '0'
end

local function raise(key, value)
  if value and value:match('^[1-9]%d*$') and isAbove(value, numberAt(key)) then call('SET', key, value) end
end

-- The counter follows new rows, unless a key that a caller chose is ahead of it.
local function countKey(base, layout, id)
  if not layout.counter or isAbove(numberAt(base .. '#chosen'), numberAt(base .. '#counter')) then return end
  raise(base .. '#counter', call('HGET', base .. ':' .. id, layout.counter))
end
`;

/** Returns the counter and the highest chosen key, or false if the new keys overflow 64 bits. */
export const ADVANCE_KEYS = script(
  'advance-keys',
  `${COUNTING}
local counter, chosen = base .. '#counter', base .. '#chosen'
if input.reset then call('DEL', counter, chosen) end
raise(counter, input.floor)
raise(chosen, input.chosen)
if input.count then
  local reply = redis.pcall('INCRBY', counter, input.count)
  if type(reply) == 'table' then
    if reply.err:find('overflow') then return false end
    error(reply.err)
  end
end
return { numberAt(counter), numberAt(chosen) }`,
);
