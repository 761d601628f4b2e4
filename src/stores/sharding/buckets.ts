import { createHash } from 'node:crypto';
import { unreachable } from '../../errors/unreachable';
import type { ShardRule } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { lastingText } from '../../model/values/identity';
import type { Filter } from '../../query/filter';

const DATE_LENGTH = { year: 4, month: 7, day: 10 };
const PLAIN_VALUE = /^[a-z\d]{1,16}$/;

/** Returns the suffix of the shard table for this value. Date suffixes sort chronologically. */
export function suffixOf({ by, every }: ShardRule, value: unknown): string {
  const text = lastingText(by, value);
  if (every !== 'value') return text.slice(0, DATE_LENGTH[every]).replaceAll('-', '_');
  return PLAIN_VALUE.test(text)
    ? text
    : `x_${createHash('sha256').update(text).digest('hex').slice(0, 14)}`;
}

/**
 * Returns the rule as it is stored with a shard, which shows whether the current rule placed its
 * rows.
 */
export function ruleText({ by, every }: ShardRule): string {
  return `${every} ${by.type} ${by.name}`;
}

/** The suffixes that matching rows must have, if the filter names them all. */
export function pinnedSuffixes(rule: ShardRule, filter: Filter): Set<string> | undefined {
  switch (filter.kind) {
    case 'compare':
      return filter.column === rule.by && filter.operator === 'eq'
        ? new Set([suffixOf(rule, filter.value)])
        : undefined;
    case 'in': {
      const index = filter.columns.indexOf(rule.by);
      return index < 0
        ? undefined
        : new Set(filter.tuples.map((tuple) => suffixOf(rule, tuple[index])));
    }
    case 'and': {
      const [first, ...rest] = filter.filters.flatMap((part) => pinnedSuffixes(rule, part) ?? []);
      return (
        first && new Set([...first].filter((suffix) => rest.every((other) => other.has(suffix))))
      );
    }
    case 'or': {
      const parts = filter.filters.map((part) => pinnedSuffixes(rule, part));
      return parts.every((part) => part !== undefined)
        ? new Set(parts.flatMap((part) => [...part]))
        : undefined;
    }
    case 'not':
    case 'null':
    case 'text':
    case 'has':
    case 'related':
      return undefined;
    default:
      return unreachable(filter);
  }
}

/** A test that is false only for shards that cannot have a matching row. */
export function shardTest(rule: ShardRule, filter: Filter): (suffix: string) => boolean {
  if (filter.kind === 'and' || filter.kind === 'or') {
    const tests = filter.filters.map((part) => shardTest(rule, part));
    const method = filter.kind === 'and' ? 'every' : 'some';
    return (suffix) => tests[method]((test) => test(suffix));
  }
  const pinned = pinnedSuffixes(rule, filter);
  if (pinned) return (suffix) => pinned.has(suffix);
  if (filter.kind !== 'compare' || filter.column !== rule.by || rule.every === 'value') {
    return () => true;
  }
  const bound = suffixOf(rule, filter.value);
  switch (filter.operator) {
    case 'eq':
      return (suffix) => suffix === bound;
    case 'gt':
    case 'gte':
      return (suffix) => suffix >= bound;
    case 'lte':
      return (suffix) => suffix <= bound;
    case 'lt': {
      // When the value is the first of its period, that period's shard has no earlier row.
      const last = suffixOf(rule, typeOf(rule.by).justBefore?.(filter.value) ?? filter.value);
      return last === bound ? (suffix) => suffix <= bound : (suffix) => suffix < bound;
    }
  }
}
