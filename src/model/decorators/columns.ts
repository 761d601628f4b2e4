import type { ColumnDeclaration } from '../declarations';
import type { ColumnType } from '../model';
import type { ColumnOptions, ColumnValue, ComputedOptions, Formula, KeyOptions } from '../options';
import { declaring, type TypedDecorator } from './typed-decorator';

type Options = ColumnDeclaration['options'];

/** A stored property. */
export function Column<
  Type extends ColumnType,
  Nullable extends boolean = false,
  IsArray extends boolean = false,
  const Member extends string = string,
>(
  type: Type,
  options: ColumnOptions<Type, Nullable, IsArray, Member> = {},
): TypedDecorator<NoInfer<ColumnValue<Type, IsArray, Member>>, NoInfer<Nullable>> {
  return declaring({ kind: 'column', type, options: options as Options });
}

/** The key, or one part of it. Several make a composite key, in the order declared. */
export function Key<Type extends ColumnType, const Member extends string = string>(
  type: Type,
  options: KeyOptions<Type, Member> = {},
): TypedDecorator<NoInfer<ColumnValue<Type, false, Member>>> {
  return declaring({ kind: 'column', type, options: options as Options, isKey: true });
}

export type ComputedType = 'int' | 'bigint' | 'float' | 'decimal' | 'string' | 'boolean';

/** A read-only property worked out from the row, which filters, orders and aggregates can use like a stored one. */
export function Computed<Type extends ComputedType>(
  type: Type,
  formula: Formula,
  options: ComputedOptions = {},
): TypedDecorator<ColumnValue<Type>, boolean> {
  return declaring({ kind: 'column', type, options, formula });
}
