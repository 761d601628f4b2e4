import { BATCH_BYTES } from '../../../query/memory/sizes';
import type { Hash } from '../table';
import { script } from './script';

/** A range of index entries that includes `low` and excludes `high`. */
export type Bounds = readonly [low: string, high: string];

export interface ReadGroup {
  readonly skip: number;
  readonly take: number;
  /** The ranges, in the order in which to scan them. */
  readonly ranges: readonly Bounds[];
}

export interface ReadResponse {
  readonly rows: readonly Hash[];
  /** Where the budget of rows or bytes ran out, and how many more rows that group needs. */
  readonly stop?: {
    readonly group: number;
    readonly range: number;
    readonly entry: string;
    readonly take: number;
  };
}

/**
 * Lua that reads a hash, or only its `input.fields`. `room` counts down the bytes that are left in
 * the batch.
 */
const READ_FIELDS = `
local room = ${BATCH_BYTES}
local function fieldsOf(id)
  local hash = input.fields and {} or hashOf(id)
  if input.fields then
    for i, text in ipairs(call('HMGET', base .. ':' .. id, unpack(input.fields))) do
      if text then hash[#hash + 1] = input.fields[i]; hash[#hash + 1] = text end
    end
    hash[#hash + 1] = id
  end
  for i = 2, #hash, 2 do room = room - #hash[i] end
  return hash
end
`;

const OPEN_INDEX = String.raw`
local ready = false
for _, candidate in ipairs(layoutOf(base).indexes) do
  ready = ready or (candidate.name == input.index and candidate.ready)
end
if not ready then refuse('the table ' .. base .. ' lacks its ' .. input.index .. '. Run storeweave migrate push.') end
if not purge() then return false end
local index = base .. '#' .. input.index
`;

export const READ = script(
  'read',
  String.raw`${OPEN_INDEX}${READ_FIELDS}
local rows, budget, skip, take, last = {}, input.budget, 0, 0, nil

local function entriesIn(low, high, reverse, offset, count)
  if reverse then return call('ZREVRANGEBYLEX', index, '(' .. high, '[' .. low, 'LIMIT', whole(offset), count) end
  return call('ZRANGEBYLEX', index, '[' .. low, '(' .. high, 'LIMIT', whole(offset), count)
end

local function walk(low, high, reverse)
  if skip > 0 then
    local size = call('ZLEXCOUNT', index, '[' .. low, '(' .. high)
    if size <= skip then skip = skip - size return end
  end
  while take > 0 and budget > 0 do
    local wanted = math.min(take, budget)
    local entries = entriesIn(low, high, reverse, skip, wanted)
    skip = 0
    for _, entry in ipairs(entries) do
      local hash = fieldsOf(idIn(entry))
      last, budget = entry, budget - 1
      if #hash > 1 then rows[#rows + 1], take = hash, take - 1 end
      if room <= 0 then budget = 0 return end
    end
    if #entries < wanted then return end
    if reverse then high = last else low = last .. '\0' end
  end
end

-- Goes through the runs of ties in one direction, and through each run in the other.
local function walkRuns(low, high)
  local pattern = '^' .. string.rep('[^%z]*%z', input.ties)
  while take > 0 and budget > 0 do
    local first = entriesIn(low, high, input.reverse, 0, 1)[1]
    if not first then return end
    local run = first:match(pattern)
    local past = run:sub(1, -2) .. '\1'
    walk(low:sub(1, #run) == run and low or run, high:sub(1, #run) == run and high or past, not input.reverse)
    if input.reverse then high = run else low = past end
  end
end

for g, group in ipairs(input.groups) do
  skip, take = group.skip, group.take
  for r, range in ipairs(group.ranges) do
    if input.ties then walkRuns(range[1], range[2]) else walk(range[1], range[2], input.reverse) end
    if budget == 0 then return { rows = rows, stop = { group = g - 1, range = r - 1, entry = last, take = take } } end
    if take == 0 then break end
  end
end
return { rows = rows }`,
);

export const COUNT = script(
  'count',
  `${OPEN_INDEX}
local sizes = {}
for r, range in ipairs(input.ranges) do sizes[r] = call('ZLEXCOUNT', index, '[' .. range[1], '(' .. range[2]) end
return sizes`,
);

/** Returns the hashes of the ids in order, and stops once the batch is full. */
export const FETCH = script(
  'fetch',
  `${READ_FIELDS}
local hashes = {}
for i, id in ipairs(input.ids) do
  hashes[i] = fieldsOf(id)
  if room <= 0 then break end
end
return hashes`,
);

export const WITH_INTENTS = script(
  'intents',
  `${READ_FIELDS}
local hashes = {}
for i, id in ipairs(call('SMEMBERS', base .. '#intents')) do hashes[i] = fieldsOf(id) end
return hashes`,
);

export const PURGE = script('purge', 'return purge()');
