import { LRUCache } from 'lru-cache';
import type { EntityModel } from '../../model/model';
import type { Filter } from '../../query/filter';
import { parseWhere, trustedScope } from '../../query/parse-where';

const FILTERS_PER_ENTITY = 200;
const LONGEST_KEY = 500;
const DEEPEST = 8;

const parsed = new WeakMap<EntityModel, LRUCache<string, Filter>>();

/**
 * Parses what a rule returned. The rule runs for each request, but mostly returns the same again,
 * so the filter is kept, unless it follows a relation: `visible` differs from caller to caller.
 */
export function ruleFilter(
  entity: EntityModel,
  where: object,
  visible: (related: EntityModel) => Filter,
): Filter {
  let known = parsed.get(entity);
  if (!known) {
    known = new LRUCache({ max: FILTERS_PER_ENTITY });
    parsed.set(entity, known);
  }
  let key = isPlainJson(where, DEEPEST) ? JSON.stringify(where) : undefined;
  let filter = key === undefined ? undefined : known.get(key);
  if (filter) return filter;
  const visibleToCaller = (related: EntityModel): Filter => {
    key = undefined;
    return visible(related);
  };
  filter = parseWhere(entity, where, {
    ...trustedScope,
    needsValues: true,
    visible: visibleToCaller,
  });
  if (key !== undefined && key.length <= LONGEST_KEY) known.set(key, filter);
  return filter;
}

/** Whether the value survives JSON unchanged. An undefined claim, for example, would vanish. */
function isPlainJson(value: unknown, depth: number): boolean {
  if (typeof value === 'string' || typeof value === 'boolean' || value === null) return true;
  if (typeof value !== 'object' || depth === 0) return Number.isFinite(value);
  if (!Array.isArray(value) && Object.getPrototypeOf(value) !== Object.prototype) return false;
  for (const item of Array.isArray(value) ? value : Object.values(value)) {
    if (!isPlainJson(item, depth - 1)) return false;
  }
  return true;
}
