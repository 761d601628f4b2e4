import type { CustomType } from '../custom-type';
import type { ColumnDeclaration } from '../declarations';
import type { ColumnType } from '../model';
import type { ColumnOptions, ColumnValue, ComputedOptions, Formula, KeyOptions } from '../options';
import { propertyDecorator, type TypedDecorator } from './typed-decorator';

type Options = ColumnDeclaration['options'];

/**
 * Stores a property in a column. The property's TypeScript type must agree with the column type,
 * and include `null` exactly when the column is nullable, or the class does not compile.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Product {
 *   @Key('int') id!: number;
 *   @Column('string', { unique: true, maxLength: 80 }) name!: string;
 *   @Column('decimal', { precision: 8, scale: 2, min: 0 }) price!: string;
 *   @Column('enum', { values: ['draft', 'listed'], default: 'draft' }) status!: 'draft' | 'listed';
 *   @Column('date', { nullable: true }) releasedOn!: string | null;
 * }
 * ```
 */
export function Column<
  Type extends ColumnType | CustomType,
  Nullable extends boolean = false,
  IsArray extends boolean = false,
  const Member extends string = string,
>(
  type: Type,
  options: ColumnOptions<Type, Nullable, IsArray, Member> = {},
): TypedDecorator<NoInfer<ColumnValue<Type, IsArray, Member>>, NoInfer<Nullable>> {
  return propertyDecorator({ kind: 'column', type, options: options as Options });
}

/**
 * Stores a property as the primary key. Several `@Key` properties form a composite key, in the
 * order that they are declared. Every entity needs at least one.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Order {
 *   @Key('uuid', { generated: true }) id!: string;
 * }
 * ```
 */
export function Key<Type extends ColumnType | CustomType, const Member extends string = string>(
  type: Type,
  options: KeyOptions<Type, Member> = {},
): TypedDecorator<NoInfer<ColumnValue<Type, false, Member>>> {
  return propertyDecorator({ kind: 'column', type, options: options as Options, isKey: true });
}

/** The column types that a `@Computed` property can have. */
export type ComputedType = 'int' | 'bigint' | 'float' | 'decimal' | 'string' | 'boolean';

/**
 * Declares a read-only property that is calculated from the other columns of its row. It is not
 * stored, but filters, orders and aggregates can use it like a stored column.
 *
 * @example
 * ```ts
 * @Entity({ access: 'public' })
 * class Line {
 *   @Key('int') id!: number;
 *   @Column('decimal', { precision: 8, scale: 2 }) price!: string;
 *   @Column('int') quantity!: number;
 *   @Computed('decimal', 'price * quantity', { scale: 2 }) total!: string;
 * }
 * ```
 */
export function Computed<Type extends ComputedType>(
  type: Type,
  formula: Formula,
  options: ComputedOptions = {},
): TypedDecorator<ColumnValue<Type>, boolean> {
  return propertyDecorator({ kind: 'column', type, options, formula });
}
