import { isDeepStrictEqual } from 'node:util';
import {
  getNullableType,
  isInputObjectType,
  isListType,
  isObjectType,
  type GraphQLInputType,
  type GraphQLSchema,
} from 'graphql';
import { StoreweaveError } from '../../errors/storeweave-error';
import type { CustomType } from '../../model/custom-type';
import type { ColumnModel, Row } from '../../model/model';
import { typeOf } from '../../model/types/registry';
import { describeType, tryCoerce } from '../../model/values/coerce';
import {
  convertFromStored,
  convertToStored,
  reasonOf,
  StoredValue,
} from '../../model/values/conversion';
import { customTypeOf } from './custom-scalars';
import type { Field } from './lookups';

interface Member {
  readonly name: string;
  readonly type: GraphQLInputType;
}

/** For each object or list that had members converted, how to take back each conversion. */
const undoings = new WeakMap<object, Map<string, (value: unknown) => unknown>>();

/** Gives hand-written resolvers and middleware an application's value for each `StoredValue`. */
export function convertArguments(schema: GraphQLSchema): void {
  for (const type of Object.values(schema.getTypeMap()).filter(isObjectType)) {
    for (const field of Object.values(type.getFields()) as Field[]) {
      if (field.extensions.generated || field.args.length === 0) continue;
      for (const step of ['resolve', 'subscribe'] as const) {
        const inner = field[step];
        if (!inner) continue;
        field[step] = (root, args: Row, context, info) =>
          inner(root, convertMembers(args, field.args), context, info);
      }
    }
  }
}

/** Takes back `convertArguments` for the values that middleware has left alone. */
export function exactArguments<Input>(input: Input): Input {
  const undo = undoings.get(input as object);
  if (!undo) return input;
  const exact = shallowCopy(input as object);
  for (const [name, restore] of undo) if (name in exact) exact[name] = restore(exact[name]);
  return exact as Input;
}

function convertMembers(input: Row, members: readonly Member[]): Row {
  let converted = input;
  const undo = new Map<string, (value: unknown) => unknown>();
  for (const { name, type } of members) {
    const given = input[name];
    const value = convert(given, type);
    if (Object.is(value, given)) continue;
    if (converted === input) converted = shallowCopy(input);
    converted[name] = value;
    const customType = customTypeOf(getNullableType(type));
    undo.set(name, customType ? restorer(customType, given, value) : exactArguments);
  }
  if (converted !== input) undoings.set(converted, undo);
  return converted;
}

function convert(input: unknown, declared: GraphQLInputType): unknown {
  if (typeof input !== 'object' || input === null) return input;
  const type = getNullableType(declared);
  if (isInputObjectType(type)) return convertMembers(input as Row, Object.values(type.getFields()));
  if (isListType(type)) {
    const items = Object.keys(input).map((name) => ({ name, type: type.ofType }));
    return convertMembers(input as Row, items);
  }
  const customType = customTypeOf(type);
  return customType && input instanceof StoredValue
    ? convertChecked(customType, input.stored)
    : input;
}

/** No column is known here, so the type's own options are all that can reject the value. */
function convertChecked(customType: CustomType, stored: unknown): unknown {
  const type = { ...customType.defaults, type: customType.storedAs };
  const invalid = (reason: string): Error =>
    new StoreweaveError('BAD_USER_INPUT', `This is not a valid ${customType.name}: ${reason}.`);
  if (type.values && tryCoerce(type, stored) === undefined) {
    throw invalid(`it must be ${describeType(type)}`);
  }
  const problem = typeOf(type).checkSize?.(stored, type as ColumnModel);
  if (problem) throw invalid(`it ${problem}`);
  try {
    return convertFromStored(type, customType, stored);
  } catch (error) {
    throw invalid(reasonOf(error));
  }
}

function restorer(
  customType: CustomType,
  exact: unknown,
  converted: unknown,
): (value: unknown) => unknown {
  const storedForm = (): unknown => {
    try {
      return convertToStored({ customType }, converted);
    } catch {
      return undefined;
    }
  };
  const before = storedForm();
  return (value) =>
    value === converted && isDeepStrictEqual(storedForm(), before) ? exact : value;
}

function shallowCopy(input: object): Row {
  const blank: unknown = Array.isArray(input)
    ? []
    : Object.create(Object.getPrototypeOf(input) as object | null);
  return Object.assign(blank as Row, input);
}
