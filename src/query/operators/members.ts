import type { ValueType } from '../../model/model';
import type { OperatorFamily } from '../../model/types/built-in-type';
import { typeOf } from '../../model/types/registry';
import type { ArrayComparison, JsonComparison } from '../../model/where';
import { ARRAY_OPERATORS } from './array';
import { COMPARISON_OPERATORS, IS_NULL } from './comparison';
import type { Member, Operator } from './operator';
import { TEXT_OPERATORS } from './text';

/** The public `Where` type says which names exist, so the tables here cannot drift from it. */
export type MemberName = keyof JsonComparison | keyof ArrayComparison<unknown>;

/** These change what the operators beside them mean. */
const MODIFIERS = {
  ignoreCase: {
    family: 'text',
    operand: 'boolean',
    description: 'Makes the equality and text operators beside it ignore case.',
  },
  path: {
    family: 'path',
    operand: 'path',
    description:
      'Member names and array positions. The other operators then apply to the string, number or boolean found there.',
  },
} satisfies Record<string, Member>;

export type OperatorName = Exclude<MemberName, keyof typeof MODIFIERS>;

/** The order here is the order in error messages and in GraphQL's input types. */
export const OPERATORS: Readonly<Record<OperatorName, Operator>> = {
  ...COMPARISON_OPERATORS,
  ...ARRAY_OPERATORS,
  isNull: IS_NULL,
  ...TEXT_OPERATORS,
};

export const MEMBERS: Readonly<Record<MemberName, Member>> = { ...OPERATORS, ...MODIFIERS };

type Families = readonly OperatorFamily[];

const NAMES = Object.keys(MEMBERS) as MemberName[];
const ON_ARRAYS = NAMES.filter((name) => MEMBERS[name].onArrays);
/** A path can lead to a string, a number or a boolean. */
const UNDER_PATH: Families = ['equality', 'range', 'text', 'path'];
const namesByFamilies = new WeakMap<Families, readonly MemberName[]>();

/** The names that conditions on a column can use. A `path` beside them allows more. */
export function membersFor(column: ValueType, hasPath: boolean): readonly MemberName[] {
  if (column.array) return ON_ARRAYS;
  const families = typeOf(column).operators;
  return namesIn(hasPath && families.includes('path') ? UNDER_PATH : families);
}

function namesIn(families: Families): readonly MemberName[] {
  let names = namesByFamilies.get(families);
  if (!names) {
    names = NAMES.filter((name) => families.some((family) => family === MEMBERS[name].family));
    namesByFamilies.set(families, names);
  }
  return names;
}
