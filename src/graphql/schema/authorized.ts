import { isDeepStrictEqual } from 'node:util';
import type {
  ColumnModel,
  EntityModel,
  Expression,
  Reference,
  RelationModel,
} from '../../model/model';
import type { Metadata } from './app-metadata';
import { shownColumns, shownRelations } from './exposure';
import type { Roles } from './specs';

/**
 * Looks up the `@Authorized` guards on entities. type-graphql checks a guard only when that one
 * field is resolved, so generated fields and inputs that would reveal the same data must carry the
 * same roles, or not exist.
 */
export class Authorized {
  constructor(private readonly metadata: Metadata) {}

  ofEntity(entity: EntityModel): Roles | undefined {
    return this.metadata.authorizedResolver.find(({ target }) => target === entity.class)?.roles;
  }

  ofProperty({ entity, property }: ColumnModel | RelationModel): Roles | undefined {
    const { authorizedFields, resolverClasses, fieldResolvers } = this.metadata;
    const resolvesProperty = (target: object, method: string): boolean =>
      fieldResolvers.some(
        (it) =>
          it.target === target &&
          it.kind === 'external' &&
          it.methodName === method &&
          (method === property || it.schemaName === property),
      ) &&
      resolverClasses.some((it) => it.target === target && it.getObjectType() === entity.class);
    return authorizedFields.find(({ target, fieldName }) =>
      target === entity.class ? fieldName === property : resolvesProperty(target, fieldName),
    )?.roles;
  }

  /**
   * The columns that filters, orders, groups and aggregates offer. Some of them have `guardsOf`.
   */
  openColumns(entity: EntityModel): ColumnModel[] {
    return shownColumns(entity).filter((column) => !this.ofProperty(column));
  }

  /** The relations that filters, orders and group keys may follow. Some of them have `guardsOf`. */
  openRelations(entity: EntityModel): RelationModel[] {
    return shownRelations(entity).filter(
      (relation) => !this.ofProperty(relation) && !this.ofEntity(relation.target),
    );
  }

  /**
   * Every `@Authorized` whose data the member shows, its own included. A caller has to pass all of
   * them.
   */
  guardsOf(member: ColumnModel | RelationModel): Roles[] {
    return distinct(
      'target' in member ? this.relationGuards(member) : this.columnGuards(member, new Set()),
    );
  }

  /** The member's guards, except the one that type-graphql already checks on its own field. */
  impliedGuardsOf(member: ColumnModel | RelationModel, checked = this.ofProperty(member)): Roles[] {
    return without(this.guardsOf(member), [checked]);
  }

  /** The guards for a value that contains a row's key, such as a global id or a cursor. */
  keyGuards(entity: EntityModel): Roles[] {
    return distinct(
      entity.key.flatMap((column) => (column.role === 'tenant' ? [] : this.guardsOf(column))),
    );
  }

  /** `seen` ends the walk where keys refer to each other in a circle. */
  private columnGuards(column: ColumnModel, seen: Set<ColumnModel>): (Roles | undefined)[] {
    if (seen.has(column)) return [];
    seen.add(column);
    const references = column.role === 'tenant' ? [] : column.entity.references;
    const throughReferences = references.flatMap((reference) => {
      const key = reference.to[reference.from.indexOf(column)];
      if (!key) return [];
      const own = identifyingColumns(reference).includes(column)
        ? this.declaredOver(reference)
        : [];
      return [...own, ...this.columnGuards(key, seen)];
    });
    const operands = operandsOf(column.derived).flatMap((operand) =>
      this.columnGuards(operand, seen),
    );
    return [this.ofProperty(column), ...operands, ...throughReferences];
  }

  private relationGuards(relation: RelationModel): (Roles | undefined)[] {
    if (relation.kind === 'manyToMany') {
      return [...this.relationGuards(relation.toLink), ...this.relationGuards(relation.fromLink)];
    }
    const { reference } = relation;
    // The related row's key reveals the foreign key's value, so the relation needs each guard that
    // the foreign key has and that key lacks.
    const ofColumns = reference.from.flatMap((column, index) =>
      column.role === 'tenant'
        ? []
        : without(this.guardsOf(column), this.guardsOf(reference.to[index] as ColumnModel)),
    );
    return [this.ofEntity(relation.target), ...this.declaredOver(reference), ...ofColumns];
  }

  /**
   * The guards on the relations that follow a reference, from either side or as one step of a link.
   */
  private declaredOver(reference: Reference): (Roles | undefined)[] {
    const { entity, target } = reference;
    const ends = new Set([entity, target, ...entity.references.map((other) => other.target)]);
    return [...ends]
      .flatMap(({ relations }) => [...relations.values()])
      .filter((relation) => referencesOf(relation).includes(reference))
      .map((relation) => this.ofProperty(relation));
  }
}

function referencesOf(relation: RelationModel): Reference[] {
  if (relation.kind !== 'manyToMany') return [relation.reference];
  return [relation.toLink.reference, relation.fromLink.reference];
}

/**
 * The columns that belong to this reference alone. In (org, teamId), `org` may also be part of the
 * row's key or of its other references.
 */
function identifyingColumns(reference: Reference): readonly ColumnModel[] {
  const { entity, from } = reference;
  const isShared = (column: ColumnModel): boolean =>
    column.isKey ||
    entity.references.some((other) => other !== reference && other.from.includes(column));
  const own = from.filter((column) => column.role !== 'tenant' && !isShared(column));
  return own.length > 0 ? own : from;
}

function operandsOf(expression: Expression | undefined): ColumnModel[] {
  if (!expression || expression.kind === 'number') return [];
  if (expression.kind !== 'arithmetic') return [expression.column];
  return [...operandsOf(expression.left), ...operandsOf(expression.right)];
}

function without(guards: readonly Roles[], others: readonly (Roles | undefined)[]): Roles[] {
  return guards.filter((roles) => !others.some((other) => isDeepStrictEqual(roles, other)));
}

function distinct(guards: readonly (Roles | undefined)[]): Roles[] {
  const given = guards.filter((roles) => roles !== undefined);
  return given.filter(
    (roles, index) => given.findIndex((other) => isDeepStrictEqual(roles, other)) === index,
  );
}
