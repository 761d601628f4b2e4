import type { ReferenceAction } from '../../model/model';
import { lowerFirst, pluralOf, upperFirst } from '../../model/names';
import type { ReferenceShape } from '../../stores/structure';
import { sameNames } from '../../stores/shape-names';
import { columnOf } from '../structure/table';
import { tableLabel, type PulledColumn, type PulledEntity } from './entities';

interface Link {
  readonly child: PulledEntity;
  readonly parent: PulledEntity;
  /** The child's foreign-key columns, in the order of the parent's key. */
  readonly from: readonly PulledColumn[];
  readonly reference: ReferenceShape;
  /** The child's property for its parent. */
  readonly property: string;
}

const namesOf = (columns: readonly PulledColumn[]): string[] => columns.map(({ name }) => name);
const withLists = (name: string): string[] => [`${name}Connection`, `${name}Aggregate`];

/**
 * Gives each foreign key a relation on both sides, and each link table a many-to-many on both of
 * its ends.
 */
export function addRelations(entities: readonly PulledEntity[]): void {
  const links: Link[] = [];
  for (const child of entities) {
    for (const reference of child.shape.references) {
      const link = linkFor(child, reference, entities, links);
      if (link) links.push(link);
    }
  }
  links.forEach(addOwningSide);
  for (const child of entities) {
    const own = links.filter((link) => link.child === child);
    const ends = own.filter(({ from }) => from.every((column) => child.key.includes(column)));
    const isLinkTable =
      ends.length === 2 &&
      sameNames(namesOf(ends.flatMap(({ from }) => from)).sort(), namesOf(child.key).sort());
    if (isLinkTable) addManyToMany(ends as [Link, Link]);
    const isBare = isLinkTable && child.columns.length === child.key.length;
    for (const link of own) if (!isBare) addInverseSide(link, own);
  }
}

function linkFor(
  child: PulledEntity,
  reference: ReferenceShape,
  entities: readonly PulledEntity[],
  links: readonly Link[],
): Link | undefined {
  const skip = (why: string): undefined => {
    const target = tableLabel({ name: reference.table, schema: reference.schema });
    return void child.notes.push(
      `The reference from (${reference.columns.join(', ')}) to ${target} is left to the database: ${why}.`,
    );
  };
  const parent = entities.find(
    ({ shape }) => shape.name === reference.table && shape.schema === reference.schema,
  );
  if (!parent) return skip('that table has no entity');
  if (!sameNames([...reference.targetColumns].sort(), namesOf(parent.key).sort())) {
    return skip("it does not lead to that table's key");
  }
  const from = parent.key.flatMap(({ name, type }) => {
    const column = columnOf(
      child,
      reference.columns[reference.targetColumns.indexOf(name)] as string,
    );
    return column?.type === type && !column.array ? [column] : [];
  });
  if (from.length < parent.key.length) return skip('its columns and that key differ in type');
  if (
    links.some(
      (link) =>
        link.child === child &&
        link.parent === parent &&
        sameNames(namesOf(link.from), namesOf(from)),
    )
  ) {
    return undefined;
  }

  const last = (from.at(-1) as PulledColumn).property;
  const stem = /^(.+?)(Id|Key|Code|No|Uuid|Fk)$/.exec(last)?.[1];
  const byParent = lowerFirst(parent.name);
  const byColumn =
    from.length === 1
      ? [stem ?? (child.key.includes(from[0] as PulledColumn) ? byParent : last + parent.name)]
      : [];
  const property = child.properties.take([
    ...byColumn,
    byParent,
    `${byParent}By${upperFirst(last)}`,
  ]);
  return { child, parent, from, reference, property };
}

function byOf({ from }: Link): string | string[] {
  const properties = from.map(({ property }) => property);
  return properties.length === 1 ? (properties[0] as string) : properties;
}

function isOneToOne({ child, parent, from }: Link): boolean {
  const names = namesOf(from);
  if (child.indexes.some(({ unique, columns }) => unique && sameNames(columns, names))) return true;
  // Two tables whose keys refer to each other have no parent side.
  const isMutual = parent.shape.references.some(({ table }) => table === child.shape.name);
  return sameNames(namesOf(child.key), names) && !isMutual;
}

function addOwningSide(link: Link): void {
  const { child, parent, from, reference, property } = link;
  const action = (given: ReferenceAction | undefined): ReferenceAction | undefined => {
    if (given === undefined || given === 'restrict') return undefined;
    // Storeweave cannot write these rows, and the database carries the action out by itself.
    if (child.readOnly) return 'ignore';
    const hasValue = (column: PulledColumn): boolean =>
      !child.key.includes(column) &&
      (column.nullable === true || (given === 'setDefault' && column.default !== undefined));
    if (given === 'cascade' || from.every(hasValue)) return given;
    return void child.notes.push(
      `The action "${given}" of ${property} has no value to set, and acts as "restrict".`,
    );
  };
  const single = isOneToOne(link);
  const isAmbiguous =
    single && parent.columns.some((column) => column.property === from[0]?.property);
  child.relations.push({
    decorator: single ? 'OneToOne' : 'ManyToOne',
    property,
    target: parent,
    isOptional: from.some((column) => !child.key.includes(column) && column.nullable !== false),
    options: {
      by: byOf(link),
      onDelete: action(reference.onDelete),
      onUpdate: action(reference.onUpdate),
      inverse: isAmbiguous ? false : undefined,
    },
  });
}

function addInverseSide(link: Link, siblings: readonly Link[]): void {
  const { child, parent } = link;
  const single = isOneToOne(link);
  const plain = lowerFirst(single ? child.name : pluralOf(child.name));
  const { property } = link;
  const role = property.endsWith(parent.name) ? property.slice(0, -parent.name.length) : property;
  const qualified = `${plain}By${upperFirst(role)}`;
  const isAlone =
    child !== parent && siblings.filter((other) => other.parent === parent).length === 1;
  const choices = isAlone
    ? [plain, qualified]
    : link.property === 'parent' && child === parent && !single
      ? ['children', qualified]
      : [qualified];
  parent.relations.push({
    decorator: single ? 'OneToOne' : 'OneToMany',
    property: parent.properties.take(choices, withLists),
    target: child,
    isOptional: single,
    options: { by: byOf(link), inverse: single || undefined },
  });
}

function addManyToMany([first, second]: [Link, Link]): void {
  for (const [near, far] of [
    [first, second],
    [second, first],
  ] as const) {
    // The link entity's relation is named `tagByTag` if a column is already named `tag`. The list
    // should still be named `tags`.
    const byParent = lowerFirst(far.parent.name);
    const isQualified = far.parent !== near.parent && far.property.startsWith(`${byParent}By`);
    const plain = pluralOf(isQualified ? byParent : far.property);
    near.parent.relations.push({
      decorator: 'ManyToMany',
      property: near.parent.properties.take([plain, `${plain}Via${near.child.name}`], withLists),
      target: far.parent,
      through: near.child,
      options: { by: byOf(near), to: byOf(far) },
    });
  }
}
