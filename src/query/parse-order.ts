import { StoreweaveError } from '../errors/storeweave-error';
import type { ColumnModel, EntityModel } from '../model/model';
import { typeOf } from '../model/types/registry';
import { jsonPathOf } from './derived';
import {
  assertUsable,
  at,
  badInput,
  deeper,
  membersOf,
  parseJsonPath,
  propertiesOf,
  unknownName,
} from './parse-scope';
import { assertJoinable, trustedScope, type ParseScope, type Place } from './parse-scope';
import type { OrderStep, OrderTerm } from './reader';

const MAX_TERMS = 32;
/**
 * A JSON value reads as null for every type but its own, so one term per type sorts mixed values.
 */
const JSON_TYPES = ['float', 'string', 'boolean'] as const;

/**
 * Turns `orderBy` into terms, with no tie-breaker. One object stands for a list of one, as it does
 * in GraphQL.
 */
export function parseOrder(
  entity: EntityModel,
  orderBy: unknown,
  scope: ParseScope = trustedScope,
): OrderTerm[] {
  if (orderBy === undefined || orderBy === null) return [];
  const place: Place = { scope, entity, path: 'orderBy', depth: 0 };
  const items: unknown[] = Array.isArray(orderBy) ? orderBy : [orderBy];
  if (items.length > MAX_TERMS) {
    const message = `orderBy has more than ${MAX_TERMS} items. Sort ${entity.name} by fewer fields.`;
    throw new StoreweaveError('LIMIT_EXCEEDED', message, { entity: entity.name });
  }
  return items.flatMap((item, index) =>
    item === undefined ? [] : parseItem({ ...place, path: `orderBy[${index}]` }, [], item),
  );
}

function parseItem(place: Place, path: readonly OrderStep[], input: unknown): OrderTerm[] {
  const members = membersOf(place, input, "{ id: 'ASC' }").filter(
    ([, value]) => value !== undefined && value !== null,
  );
  if (members.length > 1) {
    // GraphQL passes an object's fields in the schema's order, so the written order is lost.
    throw badInput(
      place,
      'names more than one field. Give each its own item in the list, the most important first.',
    );
  }
  const [member] = members;
  if (!member) return [];
  const [name, value] = member;
  const inner = at(place, name, name);
  const column = place.entity.column.get(name);
  if (column) {
    assertUsable(place, column);
    return parseColumn(inner, path, column, value);
  }
  const relation = place.entity.relations.get(name);
  if (!relation) throw unknownName(place, name, 'field', propertiesOf(place.entity));
  if (relation.many || relation.kind === 'manyToMany') {
    throw badInput(inner, 'is a to-many relation, which has no one value to sort by.');
  }
  assertJoinable(place.scope, relation);
  const step = { relation, filter: place.scope.visible(relation.target) };
  return parseItem({ ...deeper(inner, relation.target), field: undefined }, [...path, step], value);
}

function parseColumn(
  place: Place,
  path: readonly OrderStep[],
  column: ColumnModel,
  input: unknown,
): OrderTerm[] {
  if (column.array) throw badInput(place, 'is a list, which has no order. Sort by another column.');
  if (typeOf(column).isOrdered) return [{ path, column, descending: isDescending(place, input) }];
  const example = "{ path: ['size'], direction: 'ASC' }";
  if (typeof input === 'string') {
    throw badInput(place, `is JSON, which has no order. Sort by a path: ${example}.`);
  }
  const members = new Map(membersOf(place, input, example));
  const unknown = [...members.keys()].find((name) => name !== 'path' && name !== 'direction');
  if (unknown !== undefined) throw unknownName(place, unknown, 'member', ['path', 'direction']);
  const jsonPath = parseJsonPath(at(place, 'path'), members.get('path'));
  const descending = isDescending(at(place, 'direction'), members.get('direction') ?? 'ASC');
  return JSON_TYPES.map((type) => ({
    path,
    column: jsonPathOf(column, jsonPath, type),
    descending,
  }));
}

function isDescending(place: Place, input: unknown): boolean {
  if (input !== 'ASC' && input !== 'DESC') throw badInput(place, 'must be ASC or DESC.');
  return input === 'DESC';
}
