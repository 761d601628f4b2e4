import { sameValue } from '../../model/values/compare';
import type { ArrayOperator, Filter } from '../filter';
import { operandOf, type Operator } from './operator';

interface ArrayOperatorDefinition<Name> extends Operator {
  /** The operator's meaning, for the items of an array that is not null. */
  test(items: readonly unknown[], filter: Extract<Filter, { kind: Name }>): boolean;
}

export const ARRAY_OPERATORS: { readonly [Name in ArrayOperator]: ArrayOperatorDefinition<Name> } =
  {
    has: {
      onArrays: true,
      operand: 'item',
      description: 'Has this item.',
      parse(place, { column }, input) {
        return { kind: 'has', column, value: operandOf(place, { ...column, array: false }, input) };
      },
      test(items, { column, value }) {
        const type = { type: column.type };
        return items.some((item) => sameValue(type, item, value));
      },
    },
  };
