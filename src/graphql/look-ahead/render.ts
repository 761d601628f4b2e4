import {
  getNullableType,
  isListType,
  isNonNullType,
  type GraphQLLeafType,
  type GraphQLOutputType,
} from 'graphql';
import type { ColumnModel, Row } from '../../model/model';
import { isConverted } from '../../model/values/conversion';
import { valueOf } from '../../query/derived';
import type { TreeRow } from '../../query/tree/tree';
import { isCopied, weightOfRow, type ResponseBudget } from '../execution/response-budget';
import type { Operation } from '../execution/operation';
import { storedOutput } from '../schema/custom-scalars';
import type { Member, Read } from './plan';

/** Throws wherever the executor would report an error. Clients never see the thrown message. */
export type Render = (item: TreeRow, budget: ResponseBudget) => Record<string, unknown>;

export interface RenderScope extends Pick<Operation, 'fragments'> {
  /**
   * Whether to generate code, which pays off for a repeated operation: an object literal builds an
   * object several times faster than a loop does.
   */
  readonly compiles: boolean;
}

/** A member's value follows from one column, from one branch, or from the whole row. */
interface Getter {
  readonly key: string;
  readonly property?: string;
  readonly slot?: number;
  readonly finish: (input: never, budget: ResponseBudget) => unknown;
}

type Serialize = (value: unknown) => unknown;

/** Returns a function that turns a row into its object in the response. */
export function rendererOf(scope: RenderScope, members: readonly Member[]): Render {
  const getters = members.map(
    ({ selected: { key, parent, field }, column, read, slot }): Getter => {
      if (read) return { key, slot, finish: relationRenderer(scope, read) };
      if (!column) return { key, finish: () => parent.name };
      if (column.derived) return { key, finish: derivedSerializer(column, field.type) };
      const { property } = column;
      const finish = (isCopied(column) ? countingSerializer : serializerOf)(field.type);
      if (!isConverted(column)) return { key, property, finish };
      return {
        key,
        property,
        finish: (stored, budget) => finish(storedOutput(column, stored), budget),
      };
    },
  );
  return (scope.compiles ? compiled : looping)(getters);
}

function looping(getters: readonly Getter[]): Render {
  return ({ row, related }, budget) => {
    const object: Row = {};
    for (const { key, property, slot, finish } of getters) {
      const input =
        property !== undefined ? row[property] : slot !== undefined ? related[slot] : row;
      object[key] = finish(input as never, budget);
    }
    return object;
  };
}

/** Generates a renderer. Names are the only outside text in its code, and are quoted as JSON. */
function compiled(getters: readonly Getter[]): Render {
  const members = getters.map(({ key, property, slot }, index) => {
    const input =
      property !== undefined
        ? `row[${JSON.stringify(property)}]`
        : slot !== undefined
          ? `related[${slot}]`
          : 'row';
    return `${JSON.stringify(key)}: finish${index}(${input}, budget)`;
  });
  const names = getters.map((_, index) => `finish${index}`);
  const make = new Function(
    ...names,
    `return ({ row, related }, budget) => ({ ${members.join(', ')} });`,
  );
  return (make as (...parameters: unknown[]) => Render)(...getters.map(({ finish }) => finish));
}

function relationRenderer(
  scope: RenderScope,
  read: Read,
): (rows: readonly TreeRow[], budget: ResponseBudget) => unknown {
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

function countingSerializer(
  type: GraphQLOutputType,
): (value: unknown, budget: ResponseBudget) => unknown {
  const serialize = serializerOf(type);
  return (value, budget) => {
    budget.countValue(value);
    budget.assertWithinLimits();
    return serialize(value);
  };
}

function serializerOf(declared: GraphQLOutputType): Serialize {
  const type = getNullableType(declared);
  const absent = isNonNullType(declared) ? missing : (): null => null;
  if (isListType(type)) {
    const serializeItem = serializerOf(type.ofType);
    return (items) => (items == null ? absent() : (items as unknown[]).map(serializeItem));
  }
  return (value) =>
    value == null ? absent() : ((type as GraphQLLeafType).serialize(value) ?? missing());
}

function missing(): never {
  throw new TypeError('A value that the schema promises is missing.');
}
