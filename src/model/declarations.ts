import type { CustomType } from './custom-type';
import type { ColumnRole, ColumnType, EntityClass, RelationModel } from './model';
import type {
  ColumnOptions,
  EntityOptions,
  Formula,
  KeyOptions,
  ManyToManyOptions,
  OneToOneOptions,
} from './options';

export interface ColumnDeclaration {
  readonly kind: 'column';
  readonly property: string;
  readonly type: ColumnType | CustomType;
  readonly options: ColumnOptions & Pick<KeyOptions, 'generated' | 'clustering'>;
  readonly isKey?: boolean;
  readonly role?: ColumnRole;
  readonly formula?: Formula;
}

export interface RelationDeclaration {
  readonly kind: RelationModel['kind'];
  readonly property: string;
  readonly target: () => EntityClass;
  readonly options: Partial<OneToOneOptions> & ManyToManyOptions;
}

export type PropertyDeclaration = ColumnDeclaration | RelationDeclaration;

/** What the decorators, or `defineEntity`, said about a class. Nothing in it has been checked. */
export interface EntityDeclaration {
  options?: EntityOptions;
  keyOutsideClass?: boolean;
  readonly properties: PropertyDeclaration[];
}

// The declaration is kept on the class under a shared symbol, so that it is found even if a loader
// evaluates this module twice.
const DECLARATION = Symbol.for('storeweave.declaration');

type Declared = { [DECLARATION]: EntityDeclaration };

export function ownDeclaration(entityClass: object): EntityDeclaration {
  if (!Object.hasOwn(entityClass, DECLARATION)) {
    Object.defineProperty(entityClass, DECLARATION, { value: { properties: [] } });
  }
  return (entityClass as Declared)[DECLARATION];
}

/**
 * Returns a class's declaration, preceded by the inherited properties that it does not redeclare.
 */
export function declarationOf(entityClass: object): EntityDeclaration {
  const own = ownDeclaration(entityClass);
  const base = Object.getPrototypeOf(entityClass) as object;
  if (!(DECLARATION in base)) return own;
  const inherited = declarationOf(base).properties.filter(
    ({ property }) => !own.properties.some((other) => other.property === property),
  );
  return { ...own, properties: [...inherited, ...own.properties] };
}
