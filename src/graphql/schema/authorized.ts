import type { ColumnModel, EntityModel, RelationModel } from '../../model/model';
import type { Metadata } from './app-metadata';
import { shownColumns, shownRelations } from './exposure';

type Roles = readonly unknown[];

/**
 * Where `@Authorized` stands on entities. type-graphql checks it only when that one field is resolved, so generated
 * fields and inputs that would give the same data away must carry the same roles, or not exist.
 */
export class Authorized {
  constructor(private readonly metadata: Metadata) {}

  ofEntity(entity: EntityModel): Roles | undefined {
    return this.metadata.authorizedResolver.find(({ target }) => target === entity.class)?.roles;
  }

  ofProperty({ entity, property }: ColumnModel | RelationModel): Roles | undefined {
    const { authorizedFields, resolverClasses, fieldResolvers } = this.metadata;
    const resolvesEntity = (target: object): boolean =>
      fieldResolvers.some((it) => it.target === target && it.kind === 'external' && it.methodName === property) &&
      resolverClasses.some((it) => it.target === target && it.getObjectType() === entity.class);
    return authorizedFields.find(
      ({ target, fieldName }) => fieldName === property && (target === entity.class || resolvesEntity(target)),
    )?.roles;
  }

  /** The columns that clients may filter, order, group and aggregate by. */
  openColumns(entity: EntityModel): ColumnModel[] {
    return shownColumns(entity).filter((column) => !this.ofProperty(column));
  }

  /** The relations that filters, orders and group keys may follow. */
  openRelations(entity: EntityModel): RelationModel[] {
    return shownRelations(entity).filter((relation) => !this.ofProperty(relation) && !this.ofEntity(relation.target));
  }
}
