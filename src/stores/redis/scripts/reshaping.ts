import { KEY_INDEX } from '../layout';
import { INDEXING } from './indexing';
import { script } from './script';

export interface RowPatch {
  readonly id: string;
  /** The fields as they were read. If one has changed since, the batch fails and is read again. */
  readonly expect?: readonly (readonly [name: string, text: string | false])[];
  readonly set?: readonly string[];
  readonly unset?: readonly string[];
  /**
   * Set for a row that is copied in. It is created if needed, and expires after `life`
   * milliseconds.
   */
  readonly arriving?: { readonly life?: number };
}

export interface PatchOptions {
  /** Also adds any index entries that the row is missing. */
  readonly reindex?: boolean;
  /** The fields keep their values under new names, so index entries stay. */
  readonly keepEntries?: boolean;
  /** The old and the new time to live, in seconds, if it changes. */
  readonly retime?: { readonly from?: number; readonly to?: number };
}

/** Replaces the layout, and deletes the indexes that are dropped or must be rebuilt. */
export const SET_LAYOUT = script(
  'set-layout',
  `for _, name in ipairs(input.discard) do call('UNLINK', base .. '#' .. name) end
return call('SET', base .. '#layout', input.layout)`,
);

/** Returns the rows after an entry of the primary index, each with its remaining time to live. */
export const NEXT_ROWS = script(
  'next-rows',
  `local entries = call('ZRANGEBYLEX', base .. '#${KEY_INDEX}', '(' .. input.after, '+', 'LIMIT', 0, input.count)
local rows = {}
for _, entry in ipairs(entries) do
  local hash = hashOf(idIn(entry))
  if #hash > 1 then rows[#rows + 1] = { hash = hash, life = call('PTTL', base .. ':' .. hash[#hash]) } end
end
return { rows = rows, last = entries[#entries] }`,
);

/**
 * Patches a batch of rows and notes the progress in the same step, so that no row is converted
 * twice.
 */
export const PATCH_ROWS = script(
  'patch-rows',
  `${INDEXING}
local layout = layoutOf(base)
for _, patch in ipairs(input.patches) do
  for _, field in ipairs(patch.expect or {}) do
    if call('HGET', base .. ':' .. patch.id, field[1]) ~= field[2] then return false end
  end
end

local function apply(patch)
  local id, key = patch.id, base .. ':' .. patch.id
  local exists = call('EXISTS', key) == 1
  if call('HEXISTS', key, PLACEHOLDER) == 1 or not (exists or patch.arriving) then return end
  local old = exists and entriesOf(base, layout, id) or {}
  if patch.set and #patch.set > 0 then call('HSET', key, unpack(patch.set)) end
  if patch.unset and #patch.unset > 0 then call('HDEL', key, unpack(patch.unset)) end
  if input.keepEntries then return end
  local new = entriesOf(base, layout, id)
  moveEntries(base, old, new)
  if input.reindex then moveEntries(base, {}, new) end
  countKey(base, layout, id)

  local deadline, retime = deadlineOf(base, id), input.retime
  if patch.arriving and patch.arriving.life then deadline = now() + patch.arriving.life end
  -- A longer time to live gives no expiry to a row that has none.
  if retime and (deadline or not retime.from or (retime.to and retime.to < retime.from)) then
    local written = deadline and retime.from and deadline - retime.from * 1000 or now()
    deadline = retime.to and written + retime.to * 1000
  end
  if deadline or retime then setDeadline(base, id, deadline, new) end
end

for _, patch in ipairs(input.patches) do apply(patch) end
if input.task then call('HSET', base .. '#progress', input.task, input.after) end
return true`,
);

/**
 * Removes a batch of rows, or the table itself once it is empty. Returns whether the table is gone.
 */
export const DROP_ROWS = script(
  'drop-rows',
  `local entries = call('ZRANGE', base .. '#${KEY_INDEX}', 0, 999)
for _, entry in ipairs(entries) do call('UNLINK', base .. ':' .. idIn(entry)) end
if #entries > 0 then
  call('ZREMRANGEBYRANK', base .. '#${KEY_INDEX}', 0, #entries - 1)
  return false
end
for _, id in ipairs(call('SMEMBERS', base .. '#intents')) do call('UNLINK', base .. ':' .. id) end
if call('EXISTS', base .. '#layout') == 1 then
  for _, index in ipairs(layoutOf(base).indexes) do call('UNLINK', base .. '#' .. index.name) end
end
for _, name in ipairs({ 'intents', 'expiry', 'entries', 'counter', 'chosen', 'progress', 'layout' }) do
  call('UNLINK', base .. '#' .. name)
end
return true`,
);

/** Updates a table's shape in the catalog. Its key is the catalog's, not a table's base. */
export const RECORD_SHAPE = script(
  'record-shape',
  `if input.remove then call('HDEL', base, input.remove) end
if input.id then call('HSET', base, input.id, input.shape) end
return true`,
);
