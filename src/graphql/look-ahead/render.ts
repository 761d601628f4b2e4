/* eslint-disable @typescript-eslint/no-implied-eval -- The only outside text in the code is names, as JSON strings. */
import { getNullableType, isListType, isNonNullType, type GraphQLLeafType, type GraphQLOutputType } from 'graphql';
import { LRUCache } from 'lru-cache';
import type { ColumnModel, Row } from '../../model/model';
import { valueOf } from '../../query/derived';
import type { TreeRow } from '../../query/tree/tree';
import type { Operation } from '../execution/operation';
import { weightOfRow, type RowBudget } from '../execution/row-budget';
import type { Member, Read } from './plan';

/** Throws, with no care for the wording, wherever an executor would report an error. */
export type Render = (item: TreeRow, budget: RowBudget) => Record<string, unknown>;

type Scope = Pick<Operation, 'fragments'>;
type Serialize = (value: unknown) => unknown;
type Factory = (...parts: unknown[]) => Render;

/** By their code, which operations that differ only in their arguments share. */
const factories = new LRUCache<string, Factory>({
  max: 500,
  maxSize: 500_000,
  sizeCalculation: (_, code) => code.length,
});

/** Turns a row into its object in the answer. A literal builds that several times faster than a loop over names. */
export function rendererOf(scope: Scope, members: readonly Member[]): Render {
  const parts: unknown[] = [];
  const use = (part: unknown): string => `part${parts.push(part) - 1}`;
  const lines = members.map(({ selected, column, read, slot }) => {
    const { key, parent, field } = selected;
    let value = JSON.stringify(parent.name);
    if (read) value = `${use(relationRenderer(scope, read))}(related[${slot}], budget)`;
    else if (column?.derived) value = `${use(derivedSerializer(column, field.type))}(row)`;
    else if (column) value = `${use(serializerOf(field.type))}(row[${JSON.stringify(column.property)}])`;
    return `${JSON.stringify(key)}: ${value}`;
  });
  const code = `return ({ row, related }, budget) => ({ ${lines.join(', ')} });`;
  let factory = factories.get(code);
  if (!factory) factories.set(code, (factory = new Function(...parts.map((_, at) => `part${at}`), code) as Factory));
  return factory(...parts);
}

function relationRenderer(scope: Scope, read: Read): (rows: readonly TreeRow[], budget: RowBudget) => unknown {
  const { field, nodes } = read.selected;
  const render = rendererOf(scope, read.members);
  if (!isListType(getNullableType(field.type))) {
    const absent = isNonNullType(field.type) ? missing : (): null => null;
    return (rows, budget) => (rows.length > 0 ? render(rows[0] as TreeRow, budget) : absent());
  }
  const weight = weightOfRow({ fieldNodes: nodes, fragments: scope.fragments });
  return (rows, budget) => {
    budget.spend(rows.length * weight);
    return rows.map((row) => render(row, budget));
  };
}

function derivedSerializer(column: ColumnModel, type: GraphQLOutputType): (row: Row) => unknown {
  const serialize = serializerOf(type);
  return (row) => serialize(valueOf(column, row));
}

function serializerOf(declared: GraphQLOutputType): Serialize {
  const type = getNullableType(declared);
  const absent = isNonNullType(declared) ? missing : (): null => null;
  if (isListType(type)) {
    const serializeItem = serializerOf(type.ofType);
    return (items) => (items == null ? absent() : (items as unknown[]).map(serializeItem));
  }
  return (value) => (value == null ? absent() : ((type as GraphQLLeafType).serialize(value) ?? missing()));
}

function missing(): never {
  throw new TypeError('A value that the schema promises is missing.');
}
