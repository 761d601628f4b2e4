import type { ColumnDeclaration } from '../declarations';
import type { ColumnModel, Reference } from '../model';
import { lowerFirst, snakeCase, upperFirst } from '../names';
import { modelError, type EntityDraft } from './draft';
import { draftEntity } from './entity';
import { namedClass } from './named-class';
import { addReference } from './references';
import type { DeclaredRelation } from './relations';

interface GeneratedLink {
  readonly entity: EntityDraft;
  readonly sides: readonly [Reference, Reference];
  readonly usedBy: [DeclaredRelation?, DeclaredRelation?];
}

/**
 * Generates the link entities (join tables) of many-to-many relations that name no `through`. A
 * link's table, columns and store follow from the two tables in alphabetical order, so they are the
 * same whichever side declares the relation.
 */
export class GeneratedLinks {
  private readonly byTable = new Map<string, GeneratedLink>();

  get entities(): EntityDraft[] {
    return [...this.byTable.values()].map((link) => link.entity);
  }

  /** The link's references to the relation's own entity and to its target. */
  sidesFor(relation: DeclaredRelation, target: EntityDraft): [Reference, Reference] {
    const { entity, property, options } = relation;
    if (options.by ?? options.to) {
      throw modelError(entity, property, '"by" and "to" need "through" to name the link entity.');
    }
    const toItself = entity === target;
    const isSecond = toItself ? options.inverse === true : entity.table > target.table;
    const [first, second] = isSecond ? [target, entity] : [entity, target];
    const table = options.link ?? `${first.table}_${toItself ? snakeCase(property) : second.table}`;
    const link =
      this.byTable.get(table) ?? makeLink(table, first, second, options.store ?? first.store);
    this.byTable.set(table, link);

    const side = isSecond ? 1 : 0;
    const [toFirst, toSecond] = link.sides;
    if (link.usedBy[side] ?? (toFirst.target !== first || toSecond.target !== second)) {
      throw modelError(
        entity,
        property,
        `another relation already uses the link "${table}". Give this one its own "link" name.`,
      );
    }
    const other = link.usedBy[1 - side];
    if (other && other.options.store !== options.store) {
      throw modelError(
        entity,
        property,
        `give it the same "store" as ${other.entity.name}.${other.property}, its other side.`,
      );
    }
    link.usedBy[side] = relation;
    return isSecond ? [toSecond, toFirst] : [toFirst, toSecond];
  }
}

function makeLink(
  table: string,
  first: EntityDraft,
  second: EntityDraft,
  store: string,
): GeneratedLink {
  const firstName = lowerFirst(first.name);
  const secondName = first === second ? `related${first.name}` : lowerFirst(second.name);
  const properties = [
    ...keyColumns(first, firstName, first.table),
    ...keyColumns(second, secondName, first === second ? `related_${first.table}` : second.table),
  ];
  const name = `${table
    .split(/[^A-Za-z\d]+/)
    .map(upperFirst)
    .join('')}Link`;
  const options = { store, name: table, access: 'public' as const };
  const entity = draftEntity(namedClass(name), { options, properties }, 'link');
  const side = (parent: EntityDraft, property: string, from: ColumnModel[]): Reference => {
    const actions = { onDelete: 'cascade', onUpdate: 'cascade' } as const;
    const reference = addReference(
      { child: entity, from, parent },
      { kind: 'manyToOne', property },
      actions,
    );
    entity.relations.set(property, reference);
    return reference;
  };
  const sides = [
    side(first, firstName, entity.key.slice(0, first.key.length)),
    side(second, secondName, entity.key.slice(first.key.length)),
  ] as const;
  return { entity, sides, usedBy: [] };
}

function keyColumns(
  parent: EntityDraft,
  propertyPrefix: string,
  namePrefix: string,
): ColumnDeclaration[] {
  return parent.key.map(({ property, name, type, precision, scale, values, maxLength }) => ({
    kind: 'column',
    property: propertyPrefix + upperFirst(property),
    type,
    isKey: true,
    options: { name: `${namePrefix}_${name}`, precision, scale, values, maxLength },
  }));
}
