import type { CustomType } from '../custom-type';
import type { ColumnDeclaration, EntityDeclaration } from '../declarations';
import type { ColumnModel, EntityClass, EntityModel } from '../model';
import { pluralOf, snakeCase, upperFirst } from '../names';
import type { EntityOptions } from '../options';
import { typeOf } from '../types/registry';
import { describeType, tryCoerce, coerceValue } from '../values/coerce';
import { convertToStored, isConverted, reasonOf, toStored } from '../values/conversion';
import { validateCustom } from '../values/custom-checks';
import { columnsNamed, fieldMetadata, modelError, type EntityDraft } from './draft';
import { parseFormula, canBeNull } from './formula';

const DEFAULT_MAX_SHARDS = 400;

/** An entity with its columns and declared indexes, and no relations yet. */
export function draftEntity(
  entityClass: EntityClass,
  { options = {}, properties, keyOutsideClass = false }: EntityDeclaration,
  origin: EntityModel['origin'],
  defaultStore = '',
): EntityDraft {
  const { name } = entityClass;
  const entity: EntityDraft = {
    name,
    class: entityClass,
    origin,
    store: options.store ?? defaultStore,
    table: options.name ?? snakeCase(name),
    schema: options.schema,
    plural: upperFirst(options.plural ?? pluralOf(name)),
    description: options.description,
    access: options.access,
    oldName: options.oldName,
    managed: options.managed ?? true,
    appendOnly: options.appendOnly ?? false,
    readOnly: options.readOnly ?? false,
    ttl: options.ttl,
    changes: options.changes ?? false,
    operations: options.operations ?? {},
    keyOutsideClass,
    columns: [],
    computed: [],
    column: new Map(),
    key: [],
    roles: {},
    uniques: [],
    indexes: [],
    relations: new Map(),
    references: [],
    referrers: [],
  };
  const columns = properties.filter((declaration) => declaration.kind === 'column');
  for (const declaration of columns) {
    if (declaration.formula === undefined) addColumn(entity, declaration);
  }
  for (const declaration of columns) {
    if (declaration.formula !== undefined) addComputed(entity, declaration);
  }
  addLists(entity, options);
  return entity;
}

function addColumn(entity: EntityDraft, declaration: ColumnDeclaration): void {
  const column = columnOf(entity, declaration);
  entity.columns.push(column);
  entity.column.set(column.property, column);
  if (column.isKey) entity.key.push(column);
  if (column.role) entity.roles[column.role] ??= column;
  if (declaration.options.unique) entity.uniques.push([column]);
  if (declaration.options.index) entity.indexes.push([column]);
}

function addComputed(entity: EntityDraft, declaration: ColumnDeclaration): void {
  const derived = parseFormula(entity, declaration);
  const column = { ...columnOf(entity, declaration), derived, nullable: canBeNull(derived) };
  entity.computed.push(column);
  entity.column.set(column.property, column);
}

function columnOf(entity: EntityModel, declaration: ColumnDeclaration): ColumnModel {
  const { property, type: declared, isKey = false, role } = declaration;
  const customType = typeof declared === 'string' ? undefined : declared;
  const type = typeof declared === 'string' ? declared : declared.storedAs;
  const options = customType ? withDefaults(declaration.options, customType) : declaration.options;
  const { precision, values, maxLength, validate, access, oldName, nativeType, clustering } =
    options;
  const array = options.array || undefined;
  const scale = options.scale ?? typeOf({ type }).impliedScale?.(precision);
  const canonical = (option: 'default' | 'min' | 'max', given: unknown): unknown => {
    if (given === undefined || typeof given === 'function') return given;
    const valueType = { type, scale, values, array: option === 'default' && array };
    const value = tryCoerce(valueType, given);
    if (value === undefined) {
      throw modelError(entity, property, `its ${option} must be ${describeType(valueType)}.`);
    }
    return value;
  };
  const storedDefault = (given: unknown): unknown => {
    if (!isConverted({ customType })) return given;
    if (typeof given === 'function') {
      return () => coerceValue(column, toStored(column, (given as () => unknown)() ?? null));
    }
    try {
      return convertToStored({ customType, array }, given);
    } catch (error) {
      throw modelError(
        entity,
        property,
        `its default is not a valid ${customType?.name}: ${reasonOf(error)}.`,
      );
    }
  };
  const column: ColumnModel = {
    entity,
    property,
    type,
    array,
    precision,
    scale,
    values,
    isKey,
    role,
    clustering,
    maxLength,
    validate:
      customType?.validate || customType?.fromStored
        ? (stored) => validateCustom(column, customType, validate, stored)
        : validate,
    access,
    oldName,
    nativeType,
    ...fieldMetadata(options),
    name: options.name ?? snakeCase(property),
    nullable: options.nullable ?? false,
    generated: options.generated ?? false,
    default: canonical('default', storedDefault(options.default)),
    min: canonical('min', options.min),
    max: canonical('max', options.max),
    customType,
  };
  return column;
}

function withDefaults(
  options: ColumnDeclaration['options'],
  { defaults }: CustomType,
): ColumnDeclaration['options'] {
  const given = Object.entries(options).filter(([, value]) => value !== undefined);
  const nativeType = defaults.nativeType
    ? { ...defaults.nativeType, ...options.nativeType }
    : options.nativeType;
  return { ...defaults, ...Object.fromEntries(given), nativeType };
}

function addLists(entity: EntityDraft, { unique = [], indexes = [], shard }: EntityOptions): void {
  const resolve = (option: string, names: string | readonly string[]): ColumnModel[] =>
    columnsNamed(entity, names, (problem) =>
      modelError(entity, undefined, `"${option}" ${problem}`),
    );
  entity.uniques.push(...unique.map((names) => resolve('unique', names)));
  entity.indexes.push(...indexes.map((names) => resolve('indexes', names)));
  if (!shard) return;
  const by = resolve('shard', shard.by)[0] as ColumnModel;
  const {
    every = typeOf(by).dateParts.length > 0 ? 'month' : 'value',
    limit = DEFAULT_MAX_SHARDS,
  } = shard;
  entity.shard = { by, every, limit };
}
