import { BASE64, SORTED_BASE64 } from '../sort-key';
import { COUNTING } from './counting';

/**
 * Lua for scripts that write: it keeps a row's index entries, key counter and expiry in step with
 * its fields.
 */
export const INDEXING = String.raw`
local function byByte(from, to)
  return function(character)
    local at = string.find(from, character, 1, true)
    return at and string.sub(to, at, at) or ''
  end
end

-- The same encoding as sort-key.ts.
local bodies = {
  text = function(field) return (field:gsub('\1', '\1\2'):gsub('%z', '\1\1')) end,
  timestamp = function(field) return (field:gsub('0*Z$', '')) end,
  bytes = function(field) return (field:gsub('.', byByte('${BASE64}', '${SORTED_BASE64}'))) end,
  number = function(field)
    local sign, integer, fraction, exponent = field:match('^(%-?)(%d*)%.?(%d*)e?([+-]?%d*)$')
    local significant = sign and (integer .. fraction):gsub('^0+', '') or ''
    if significant == '' then return '1' end
    local magnitude = #significant - #fraction + (tonumber(exponent) or 0)
    local digits = significant:gsub('0+$', '')
    if sign == '' then return '2' .. (5000 + magnitude) .. digits end
    return '0' .. (5000 - magnitude) .. digits:gsub('.', byByte('0123456789', '9876543210')) .. '~'
  end,
}

-- By index name.
local function entriesOf(base, layout, id)
  local entries, keys = {}, {}
  for _, index in ipairs(layout.indexes) do
    local entry = ''
    for _, field in ipairs(index.fields) do
      local name = field[1]
      if not keys[name] then
        local text = call('HGET', base .. ':' .. id, name)
        keys[name] = text and '=' .. bodies[field[2]](text) .. '\0' or '>\0'
      end
      entry = entry .. keys[name]
    end
    entries[index.name] = entry .. id
  end
  return entries
end

local function moveEntries(base, old, new)
  for name, entry in pairs(old) do
    if entry ~= new[name] then call('ZREM', base .. '#' .. name, entry) end
  end
  for name, entry in pairs(new) do
    if entry ~= old[name] then call('ZADD', base .. '#' .. name, 0, entry) end
  end
end

${COUNTING}
-- When a row expires, or would if it had no intent.
local function deadlineOf(base, id)
  local key = base .. ':' .. id
  local left = call('PTTL', key)
  if left >= 0 then return now() + left end
  return tonumber(call('HGET', key, EXPIRES) or '')
end

local function setDeadline(base, id, deadline, entries)
  local key = base .. ':' .. id
  forgetExpiry(base, id, false)
  call('PERSIST', key)
  call('HDEL', key, EXPIRES)
  if not deadline then return end
  if call('HEXISTS', key, UNIT) == 1 then return call('HSET', key, EXPIRES, whole(deadline)) end
  call('HSET', base .. '#entries', id, cjson.encode(entries))
  call('ZADD', base .. '#expiry', whole(deadline), id)
  call('PEXPIREAT', key, whole(deadline))
end
`;
