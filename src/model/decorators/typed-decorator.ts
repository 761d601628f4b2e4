import { SetupError } from '../../errors/setup-error';
import { ownDeclaration, type PropertyDeclaration } from '../declarations';

/** Appears in the compiler's message when a property's type disagrees with its decorator. */
export interface PropertyMustHaveType<Expected> {
  /** The type that the decorator requires the property to have. */
  readonly expected: Expected;
}

/**
 * Whether a property of type `Actual` can hold a column of type `Value`. An array may be readonly.
 */
type Fits<Actual, Value> = [Actual] extends [Value]
  ? true
  : [Value] extends [(infer Item)[]]
    ? [Actual] extends [readonly Item[]]
      ? true
      : false
    : false;

/** Whether a property of type `Actual` allows null exactly when its column does. */
type NullFits<Actual, Nullable> = boolean extends Nullable
  ? true
  : (null extends Actual ? true : false) extends Nullable
    ? true
    : false;

/**
 * `unknown` if a property's type fits its column, and otherwise a type that causes a compile error.
 */
type Agreement<Actual, Value, Nullable> = unknown extends Value
  ? unknown
  : [Fits<NonNullable<Actual>, Value>, NullFits<Actual, Nullable>] extends [true, true]
    ? unknown
    : PropertyMustHaveType<Nullable extends true ? Value | null : Value>;

/**
 * A property decorator that compiles only on a property of type `Value`, with `| null` exactly when
 * `Nullable` is true.
 */
export type TypedDecorator<Value, Nullable extends boolean = false> = <
  T extends object,
  P extends keyof T,
>(
  target: T & Agreement<T[P], Value, Nullable>,
  property: P,
) => void;

type WithoutProperty<Declaration> = Declaration extends unknown
  ? Omit<Declaration, 'property'>
  : never;

/**
 * Returns the class if the value is its prototype, which is a member decorator's first argument.
 */
export function classOfPrototype(value: unknown): { readonly name: string } | undefined {
  const owner = (value as { constructor?: { name: string; prototype: unknown } } | undefined)
    ?.constructor;
  return owner?.prototype === value ? owner : undefined;
}

/**
 * Rejects a function that is not a class. A class decorator written without parentheses replaces
 * the class with the decorator that its factory returns.
 */
export function refuseReplacedClass(listed: unknown, place: string): void {
  if (typeof listed !== 'function' || listed.prototype !== undefined) return;
  throw new SetupError(
    `${place} holds a function that is not a class. Give each decorator on the class its parentheses: @Authorized().`,
  );
}

/**
 * Rejects a decorator without parentheses. The command line runs TypeScript without type checks, so
 * `@Version` for `@Version()` would silently declare nothing.
 */
export function refuseBareDecorator(firstArgument: unknown): void {
  const owner = classOfPrototype(firstArgument);
  if (owner) {
    throw new TypeError(
      `A decorator in ${owner.name} has no parentheses. Write @Version() or @Column('int'), say.`,
    );
  }
}

export function propertyDecorator(
  declaration: WithoutProperty<PropertyDeclaration>,
): (target: object, key: PropertyKey) => void {
  refuseBareDecorator(declaration.kind === 'column' ? declaration.type : declaration.target);
  return (target, property) => {
    if (target === undefined || typeof property === 'object') {
      throw new TypeError(
        'Storeweave\'s decorators need "experimentalDecorators": true in tsconfig.json.',
      );
    }
    ownDeclaration(target.constructor).properties.push({
      ...declaration,
      property: String(property),
    });
  };
}
