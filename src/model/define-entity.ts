import { SetupError } from '../errors/setup-error';
import { isCustomType, type CustomType } from './custom-type';
import { ownDeclaration, type ColumnDeclaration, type RelationDeclaration } from './declarations';
import { Computed, type ComputedType } from './decorators/columns';
import {
  CreatedAt,
  CreatedBy,
  DeletedAt,
  Tenant,
  UpdatedAt,
  UpdatedBy,
  Version,
} from './decorators/roles';
import type { ColumnRole, ColumnType, EntityClass } from './model';
import type * as Options from './options';
import type { ColumnName, RelatedEntity, RelationName } from './where';

/** The column types that a property of type `V` can have. */
type ScalarTypeFor<V> =
  | {
      [Type in ColumnType]: [V] extends [Options.ColumnValue<Type>] ? Type : never;
    }[ColumnType]
  | CustomType<V>;

/** The `nullable` option that a property of type `V` requires. */
type Nullability<V> = unknown extends V
  ? { nullable?: boolean }
  : null extends V
    ? { nullable: true }
    : { nullable?: false };

/**
 * Describes one column to `defineEntity`: a column type such as `'string'`, a `type` with the
 * options of `@Column`, a `role` such as `'version'`, or a `type` with a `computed` formula.
 */
type ColumnDefinition<V> =
  | (unknown extends V ? 'json' | CustomType : null extends V ? never : ScalarTypeFor<V>)
  | (Options.ColumnOptions &
      Nullability<V> & { type: ScalarTypeFor<NonNullable<V>>; array?: false })
  | (NonNullable<V> extends readonly (infer Item)[]
      ? Options.ColumnOptions & Nullability<V> & { type: ScalarTypeFor<Item>; array: true }
      : never)
  | (Options.RoleOptions & { role: Exclude<ColumnRole, 'tenant'> })
  | (Options.RoleOptions & { role: 'tenant'; type: 'string' | 'uuid' | 'int' | 'bigint' })
  | (Options.ComputedOptions & { computed: Options.Formula; type: ComputedType });

/**
 * Describes one part of a key to `defineEntity`: a column type, or a `type` with the options of
 * `@Key`.
 */
type KeyDefinition =
  ColumnType | CustomType | (Options.KeyOptions & { type: ColumnType | CustomType });

/**
 * Describes one relation to `defineEntity`: its `kind`, a `target` function that returns the
 * related class, and the options of the decorator for that kind.
 */
type RelationDefinition<Target extends object> = { target: () => EntityClass<Target> } & (
  | ({ kind: 'manyToOne' } & Options.ManyToOneOptions)
  | ({ kind: 'oneToOne' } & Options.OneToOneOptions)
  | ({ kind: 'oneToMany' } & Options.OneToManyOptions)
  | ({ kind: 'manyToMany' } & Options.ManyToManyOptions)
);

/** What `defineEntity` takes: the options of `@Entity`, and the key, columns and relations. */
export interface EntityDefinition<T> extends Options.EntityOptions<T> {
  /**
   * The parts of the primary key by property name, in order. Each is a column type, or a `type`
   * with the options of `@Key`.
   */
  key: Record<string, KeyDefinition>;
  /**
   * Whether the class has no properties for its key. The session then keeps each instance's key,
   * and `session.keyOf` returns it.
   *
   * @defaultValue false
   */
  keyOutsideClass?: boolean;
  /**
   * The other columns by property name. Each is a column type, a `type` with the options of
   * `@Column`, a `role` such as `'version'`, or a `type` with a `computed` formula. Properties that
   * are not listed are not stored.
   */
  columns?: { [P in ColumnName<T>]?: ColumnDefinition<T[P]> };
  /**
   * The relations by property name. Each has a `kind` such as `'manyToOne'`, a `target` function
   * that returns the related class, and the options of the decorator for that kind.
   */
  relations?: { [P in RelationName<T>]?: RelationDefinition<RelatedEntity<T[P]> & object> };
}

type LooseColumn = ColumnDeclaration['options'] & {
  type: ColumnType | CustomType;
  role?: ColumnRole;
  computed?: Options.Formula;
};
type LooseRelation = RelationDeclaration['options'] & Pick<RelationDeclaration, 'kind' | 'target'>;
type Decorator = (target: object, property: string) => void;

const ROLES = {
  version: Version,
  createdAt: CreatedAt,
  updatedAt: UpdatedAt,
  createdBy: CreatedBy,
  updatedBy: UpdatedBy,
  deletedAt: DeletedAt,
};

/**
 * Makes a class an entity without decorators. List the class in the configuration's `entities`.
 *
 * @returns The same class.
 * @throws A `SetupError` if the class is already an entity.
 *
 * @example
 * ```ts
 * class Note {
 *   id!: string;
 *   text = '';
 *   dueOn: string | null = null;
 * }
 *
 * defineEntity(Note, {
 *   access: 'public',
 *   key: { id: { type: 'uuid', generated: true } },
 *   columns: { text: 'string', dueOn: { type: 'date', nullable: true } },
 * });
 * ```
 */
export function defineEntity<Class extends EntityClass>(
  entityClass: Class,
  definition: NoInfer<EntityDefinition<InstanceType<Class>>>,
): Class {
  const { key = {}, keyOutsideClass, columns = {}, relations = {}, ...options } = definition;
  const declaration = ownDeclaration(entityClass);
  if (declaration.options) {
    throw new SetupError(`${entityClass.name} is mapped twice. Keep one @Entity or defineEntity.`);
  }
  Object.assign(declaration, { options, keyOutsideClass });
  for (const [property, part] of Object.entries(key)) {
    declareColumn(entityClass, property, part as LooseColumn, true);
  }
  for (const [property, column] of Object.entries(columns)) {
    declareColumn(entityClass, property, column as LooseColumn, false);
  }
  for (const [property, relation] of Object.entries(relations)) {
    const { kind, target, ...relationOptions } = relation as LooseRelation;
    declaration.properties.push({ kind, property, target, options: relationOptions });
  }
  return entityClass;
}

function declareColumn(
  entityClass: EntityClass,
  property: string,
  given: ColumnType | CustomType | LooseColumn,
  isKey: boolean,
): void {
  const { type, role, computed, ...options }: LooseColumn =
    typeof given === 'string' || isCustomType(given) ? { type: given } : given;
  const decorate = (decorator: unknown): void =>
    (decorator as Decorator)(entityClass.prototype as object, property);
  if (computed !== undefined) decorate(Computed(type as ComputedType, computed, options));
  else if (role === 'tenant') decorate(Tenant(type as 'string', options));
  else if (role !== undefined) decorate(ROLES[role](options));
  else {
    ownDeclaration(entityClass).properties.push({ kind: 'column', property, type, options, isKey });
  }
}
