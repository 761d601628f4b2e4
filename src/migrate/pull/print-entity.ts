import { snakeCase } from '../../model/names';
import { typeOf } from '../../model/types/registry';
import { call, Code, comment, quote } from '../literal';
import { sameNames } from '../../stores/shape-names';
import type { PulledColumn, PulledEntity, PulledRelation } from './entities';
import { NEW_UUID, PRINTED_TYPES } from './printed-types';

const INDENT = '  ';
const WIDTH = 120;

export interface PrintOptions {
  readonly store: string;
  /** The kind of the store, under which native types are printed. */
  readonly kind: string;
  readonly isPublic: boolean;
}

export function fileNameOf({ name }: PulledEntity): string {
  return snakeCase(name).replaceAll('_', '-');
}

/** The source of one entity's file. It adds to the entity's notes. */
export function printEntity(entity: PulledEntity, options: PrintOptions): string {
  const { name, shape, relations, readOnly } = entity;
  const columns = entity.columns.map((column) => printColumn(entity, column, options.kind));
  const lists = (unique: boolean): string[][] | undefined => {
    const found = entity.indexes
      .filter((index) => index.unique === unique && index.columns.length > 1)
      .map((index) =>
        index.columns.map(
          (each) => entity.columns.find((column) => column.name === each)?.property as string,
        ),
      );
    return found.length > 0 ? found : undefined;
  };
  const entityOptions = {
    store: options.store,
    name: shape.name === snakeCase(name) ? undefined : shape.name,
    schema: shape.schema,
    description: shape.description,
    ttl: readOnly ? undefined : shape.ttl,
    ...(readOnly && { managed: false, readOnly: true }),
    unique: lists(true),
    indexes: lists(false),
    access: options.isPublic ? 'public' : undefined,
  };
  return [
    ...importsOf(entity),
    '',
    ...entity.notes.map(comment),
    call('@Entity', [entityOptions], '', 0),
    `export class ${name} {`,
    ...columns,
    ...(relations.length > 0 ? ['', ...relations.map(printRelation)] : []),
    '}\n',
  ].join('\n');
}

function importsOf(entity: PulledEntity): string[] {
  const { relations, columns, key } = entity;
  const names = [
    'Entity',
    'Key',
    ...(columns.length > key.length ? ['Column'] : []),
    ...relations.map(({ decorator }) => decorator),
  ];
  const types = relations.map((relation) => `type ${handleOf(relation)}`);
  const others = new Set(relations.flatMap(({ target, through }) => [target, through ?? target]));
  others.delete(entity);
  const usesRandomUuid = columns.some((column) => defaultOf(entity, column) === NEW_UUID);
  return [
    ...(usesRandomUuid ? ["import { randomUUID } from 'node:crypto';"] : []),
    `import { ${[...new Set([...names.sort(), ...types.sort()])].join(', ')} } from 'storeweave';`,
    ...[...others]
      .map((other) => `import { ${other.name} } from './${fileNameOf(other)}.js';`)
      .sort(),
  ];
}

function member(decorator: string, parts: readonly unknown[], declaration: string): string {
  const head = call(`@${decorator}`, parts, INDENT, 0);
  const fits = !head.includes('\n') && head.length + declaration.length < WIDTH;
  return `${head}${fits ? ' ' : `\n${INDENT}`}${declaration}`;
}

function printColumn(entity: PulledEntity, column: PulledColumn, kind: string): string {
  const {
    name,
    property,
    type,
    array,
    precision,
    scale,
    maxLength,
    values,
    description,
    nativeType,
  } = column;
  const isKey = entity.key.includes(column);
  const nullable = !isKey && column.nullable !== false;
  const index = entity.indexes.find(({ columns }) => sameNames(columns, [name]));
  const generated = isGenerated(entity, column);
  const fallback = defaultOf(entity, column);
  const isDatabases = (column.computedDefault ?? column.generated ?? false) !== false;
  if (
    isDatabases &&
    !generated &&
    fallback === undefined &&
    !entity.readOnly &&
    !refersByKey(entity, column)
  ) {
    entity.notes.push(
      `The database works out a default for "${name}". Storeweave does not use it: give ${property} a "default".`,
    );
  }
  const options = {
    name: name === snakeCase(property) ? undefined : name,
    generated: generated || undefined,
    clustering: entity.shape.key.find((part) => part.column === name)?.clustering,
    array: array === true || undefined,
    nullable: nullable || undefined,
    precision: type === 'timestamp' && precision !== 6 ? undefined : precision,
    scale,
    maxLength,
    values,
    default: fallback,
    unique: index?.unique === true || undefined,
    index: index?.unique === false || undefined,
    nativeType: nativeType === undefined ? undefined : { [kind]: nativeType },
    description,
  };
  const item = values ? values.map(quote).join(' | ') : PRINTED_TYPES[type].typescript;
  const whole = array ? (item.includes(' | ') ? `(${item})[]` : `${item}[]`) : item;
  const declared = nullable && whole !== 'unknown' ? `${whole} | null` : whole;
  return member(isKey ? 'Key' : 'Column', [type, options], `${property}!: ${declared};`);
}

function refersByKey({ shape, key }: PulledEntity, column: PulledColumn): boolean {
  return (
    key.includes(column) && shape.references.some(({ columns }) => columns.includes(column.name))
  );
}

function isGenerated(entity: PulledEntity, column: PulledColumn): boolean {
  const generates = (each: PulledColumn): boolean =>
    (each.generated === true || each.computedDefault === 'uuid') &&
    typeOf(each).generation !== undefined &&
    !refersByKey(entity, each);
  return !entity.readOnly && entity.key.find(generates) === column;
}

function defaultOf(entity: PulledEntity, column: PulledColumn): unknown {
  const { type, array, computedDefault, default: given } = column;
  if (entity.readOnly || isGenerated(entity, column)) return undefined;
  const { computedDefaults, valueCode, canPrint } = PRINTED_TYPES[type];
  const computed = computedDefault && !array ? computedDefaults[computedDefault] : undefined;
  if (computed) return computed;
  if (given === undefined || given === null || canPrint?.(given) === false) return undefined;
  return array ? (given as unknown[]).map((item) => valueCode(item)) : valueCode(given);
}

function handleOf({ decorator }: PulledRelation): string {
  return decorator.endsWith('One') ? 'Ref' : 'Collection';
}

function printRelation(relation: PulledRelation): string {
  const { decorator, property, target, through, options, isOptional } = relation;
  const thunk = ({ name }: PulledEntity): Code => new Code(`() => ${name}`);
  const parts = [thunk(target), { through: through && thunk(through), ...options }];
  return member(
    decorator,
    parts,
    `${property}!: ${handleOf(relation)}<${target.name}${isOptional ? ' | null' : ''}>;`,
  );
}
