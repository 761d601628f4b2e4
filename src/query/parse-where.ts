import type { EntityModel, RelationModel } from '../model/model';
import { satisfies } from './evaluate';
import {
  and,
  EVERYTHING,
  isNothing,
  not,
  NOTHING,
  or,
  type Comparator,
  type Filter,
} from './filter';
import { COMPARISON_OPERATORS } from './operators/comparison';
import { operandOf } from './operators/operator';
import { allOf, emptyInMutation, givenMembers, parseComparison } from './parse-comparison';
import {
  assertUsable,
  at,
  badInput,
  deeper,
  listOf,
  membersOf,
  propertiesOf,
  unknownName,
} from './parse-scope';
import {
  assertJoinable,
  dropsUndefined,
  trustedScope,
  type ParseScope,
  type Place,
} from './parse-scope';

export { trustedScope, type ParseScope };

type Count = Extract<Filter, { kind: 'related' }>['count'];
type CountOperator = keyof typeof COMPARISON_OPERATORS;

const EXAMPLE = '{ id: { eq: 1 } }';
const CONNECTIVES = ['and', 'or', 'not', 'all'];
const QUANTIFIERS = ['some', 'every', 'none', 'count'];
const COUNT_OPERATORS = Object.keys(COMPARISON_OPERATORS);

/**
 * Turns a `where` object into a filter. It applies `scope.visible` to every related entity, but not
 * to `entity` itself.
 */
export function parseWhere(
  entity: EntityModel,
  where: unknown,
  scope: ParseScope = trustedScope,
  path = 'where',
): Filter {
  return parseObject({ scope, entity, path, depth: 0 }, where ?? {}) ?? EVERYTHING;
}

/**
 * Returns `undefined` for a dropped condition. That is neither true nor false, so an enclosing
 * `not` or `or` behaves as if the condition had never been written.
 */
function parseObject(place: Place, input: unknown): Filter | undefined {
  return allOf(
    givenMembers(place, input, EXAMPLE).map(([name, value]) => parseMember(place, name, value)),
  );
}

function parseMember(place: Place, name: string, input: unknown): Filter | undefined {
  const { entity } = place;
  const column = entity.column.get(name);
  if (column) {
    const comparison = parseComparison(at(place, name, name), column, input);
    if (comparison) assertUsable(place, column);
    return comparison;
  }
  const relation = entity.relations.get(name);
  if (relation) {
    return (relation.many ? parseToMany : parseToOne)(at(place, name, name), relation, input);
  }
  if (!CONNECTIVES.includes(name)) {
    throw unknownName(place, name, 'field', [...propertiesOf(entity), ...CONNECTIVES]);
  }
  return parseConnective(at(place, name), name, input);
}

function parseConnective(place: Place, name: string, input: unknown): Filter | undefined {
  if (name === 'all') {
    if (input !== true) {
      throw badInput(place, 'can only be true. Leave it out to give conditions instead.');
    }
    return EVERYTHING;
  }
  const inner = deeper(place);
  if (name === 'not') {
    const filter = parseObject(inner, input);
    if (filter && place.scope.strict && hasEmptyChoice(input)) {
      throw emptyInMutation(at(place, 'or'));
    }
    return filter && not(filter);
  }
  const items = listOf(place, input);
  if (items.length === 0 && name === 'or') return NOTHING;
  if (items.length === 0 && !dropsUndefined(place)) throw emptyInMutation(place);
  const parts = items.flatMap((item, index) => {
    if (item === undefined && dropsUndefined(place)) return [];
    return parseObject({ ...inner, path: `${place.path}[${index}]` }, item) ?? [];
  });
  if (parts.length === 0) return undefined;
  return name === 'or' ? or(parts) : and(parts);
}

/**
 * Whether parsed input contains `or: []`. That matches no row, so its negation would match every
 * row.
 */
function hasEmptyChoice(input: unknown): boolean {
  const { and: every = [], or: some } = input as { and?: unknown[]; or?: unknown[] };
  return some?.length === 0 || [...every, ...(some ?? [])].some(hasEmptyChoice);
}

function parseToOne(place: Place, relation: RelationModel, input: unknown): Filter | undefined {
  if (input === null) return not(related(place.scope, relation, EVERYTHING));
  const filter = parseTarget(place, relation, input);
  return filter && related(place.scope, relation, filter);
}

function parseToMany(place: Place, relation: RelationModel, input: unknown): Filter | undefined {
  const parts = givenMembers(place, input, `{ some: ${EXAMPLE} }`).map(([name, value]) => {
    if (!QUANTIFIERS.includes(name)) throw unknownName(place, name, 'operator', QUANTIFIERS);
    if (name === 'count') return parseCount(at(place, name), relation, value);
    const filter = parseTarget(at(place, name), relation, value);
    if (!filter) return undefined;
    if (name === 'some') return related(place.scope, relation, filter);
    if (name === 'none' && place.scope.strict && hasEmptyChoice(value)) {
      throw emptyInMutation(at(place, 'none.or'));
    }
    return not(related(place.scope, relation, name === 'none' ? filter : not(filter)));
  });
  return allOf(parts);
}

/**
 * A literal `{}` matches any related row, but an object whose conditions were all dropped is itself
 * dropped.
 */
function parseTarget(place: Place, relation: RelationModel, input: unknown): Filter | undefined {
  const inner = { ...deeper(place, relation.target), field: undefined };
  const asksForAny = !place.scope.strict && membersOf(inner, input, EXAMPLE).length === 0;
  return asksForAny ? EVERYTHING : parseObject(inner, input);
}

function parseCount(place: Place, relation: RelationModel, input: unknown): Filter | undefined {
  const members = givenMembers(place, input, '{ gt: 3 }');
  if (members.length === 0) return undefined;
  // One inner filter for all the comparisons lets the planner count once.
  const any = related(place.scope, relation, EVERYTHING);
  const parts = members.map(([name, operand]) => {
    if (!COUNT_OPERATORS.includes(name)) {
      throw unknownName(place, name, 'operator', COUNT_OPERATORS);
    }
    return compareCount(at(place, name), any, name as CountOperator, operand);
  });
  return and(parts);
}

/**
 * `any` matches when there is a related row. It is `NOTHING` if the caller may see none of them.
 */
function compareCount(place: Place, any: Filter, name: CountOperator, operand: unknown): Filter {
  const compare = (operator: Comparator, number: unknown): Filter => {
    const count: Count = { operator, value: operandOf(place, { type: 'int' }, number) as number };
    if (any.kind === 'related') return { ...any, count };
    return satisfies(operator, -count.value) ? EVERYTHING : NOTHING;
  };
  const among = (): Filter => or(listOf(place, operand).map((number) => compare('eq', number)));
  switch (name) {
    case 'eq':
    case 'lt':
    case 'lte':
    case 'gt':
    case 'gte':
      return compare(name, operand);
    case 'neq':
      return not(compare('eq', operand));
    case 'in':
      return among();
    case 'notIn':
      return not(among());
  }
}

/** Some visible related row matches. A many-to-many relation takes two steps, through its link. */
function related(scope: ParseScope, relation: RelationModel, filter: Filter): Filter {
  if (relation.kind === 'manyToMany') {
    return related(scope, relation.toLink, related(scope, relation.fromLink, filter));
  }
  assertJoinable(scope, relation);
  const visible = and([scope.visible(relation.target), filter]);
  return isNothing(visible) ? NOTHING : { kind: 'related', relation, filter: visible };
}
