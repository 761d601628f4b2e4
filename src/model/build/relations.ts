import type { RelationDeclaration } from '../declarations';
import type { ColumnModel, RelationModel } from '../model';
import { columnsNamed, fieldMetadata, modelError, type EntityDraft } from './draft';
import { GeneratedLinks } from './generated-links';
import { addReference, inverseOf, referenceFor, type ReferenceEnds } from './references';

export interface DeclaredRelation extends RelationDeclaration {
  readonly entity: EntityDraft;
}

/**
 * Fills in every entity's relations and references, and returns the link entities made on the way.
 */
export function linkRelations(
  entities: readonly EntityDraft[],
  declared: readonly DeclaredRelation[],
): EntityDraft[] {
  const byClass = new Map<unknown, EntityDraft>(entities.map((entity) => [entity.class, entity]));
  const resolve = ({ entity, property }: DeclaredRelation, thunk: unknown): EntityDraft => {
    const isThunk =
      typeof thunk === 'function' && !/^class\b/.test(String(thunk)) && !byClass.has(thunk);
    if (!isThunk) {
      throw modelError(
        entity,
        property,
        'give the related class as a function, such as () => Customer.',
      );
    }
    const related = (thunk as () => { name?: string } | undefined)();
    const found = byClass.get(related);
    if (found) return found;
    throw modelError(
      entity,
      property,
      `${related?.name ?? 'its class'} is not in "entities". Add it to the configuration.`,
    );
  };

  const links = new GeneratedLinks();
  const built = new Map<DeclaredRelation, RelationModel>();
  // Owning sides go first, so that the other sides find their references and the actions set on
  // them.
  for (const relation of declared) {
    const { entity, kind, property, options } = relation;
    const target = resolve(relation, relation.target);
    if (kind !== 'manyToOne' && !(kind === 'oneToOne' && ownsOneToOne(relation, target))) continue;
    const ends = endsOf(relation, 'by', entity, target);
    built.set(relation, addReference(ends, { kind, property }, options));
    if (kind === 'oneToOne') entity.uniques.push(ends.from);
  }
  for (const relation of declared) {
    const { entity, kind, property, options } = relation;
    const target = resolve(relation, relation.target);
    const owning = built.get(relation);
    if (owning) {
      entity.relations.set(property, owning);
    } else if (kind === 'manyToMany') {
      const link = options.through && resolve(relation, options.through);
      const [near, fromLink] = link
        ? [
            referenceFor(endsOf(relation, 'by', link, entity)),
            referenceFor(endsOf(relation, 'to', link, target)),
          ]
        : links.sidesFor(relation, target);
      const toLink = inverseOf(near, 'oneToMany', property, { hidden: true });
      entity.relations.set(property, {
        kind,
        entity,
        property,
        target,
        many: true,
        toLink,
        fromLink,
        ...fieldMetadata(options),
      });
    } else {
      if (options.onDelete ?? options.onUpdate) {
        throw modelError(
          entity,
          property,
          `onDelete and onUpdate belong on the relation of ${target.name}, which refers to it.`,
        );
      }
      const ends = endsOf(relation, 'by', target, entity);
      entity.relations.set(
        property,
        inverseOf(referenceFor(ends), kind === 'oneToOne' ? kind : 'oneToMany', property, options),
      );
      if (kind === 'oneToOne') target.uniques.push(ends.from);
    }
  }
  return links.entities;
}

function ownsOneToOne({ entity, options }: DeclaredRelation, target: EntityDraft): boolean {
  if (options.inverse !== undefined) return !options.inverse;
  const [first = ''] = [options.by ?? []].flat();
  const here = entity.column.get(first);
  const there = target.column.get(first);
  if (!there || !here) return !there;
  return !here.isKey || (there.isKey && !here.generated);
}

function endsOf(
  relation: DeclaredRelation,
  option: 'by' | 'to',
  child: EntityDraft,
  parent: EntityDraft,
): ReferenceEnds {
  const errorFor = (problem: string): Error =>
    modelError(relation.entity, relation.property, `"${option}" ${problem}`);
  const from = columnsNamed(child, relation.options[option] ?? [], errorFor);
  const describe = (columns: readonly ColumnModel[]): string =>
    columns
      .map(({ property, type, array }) => `${property}: ${type}${array ? '[]' : ''}`)
      .join(', ');
  const fits = (column: ColumnModel, index: number): boolean =>
    column.type === parent.key[index]?.type && !column.array;
  if (from.length !== parent.key.length || !from.every(fits)) {
    throw errorFor(
      `names (${describe(from)}), but the key of ${parent.name} is (${describe(parent.key)}). ` +
        'Name one column of the same type for each part of that key.',
    );
  }
  return { child, from, parent };
}
