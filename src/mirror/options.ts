import { checkOptionNames } from '../errors/check-options';
import { messageOf } from '../errors/message-of';
import { SetupError } from '../errors/setup-error';
import type { EntityClass, EntityModel, Model } from '../model/model';
import type { StoreLocation } from '../stores/store';

/** The database and the entities of the analytics mirror. */
export interface MirrorOptions extends Omit<StoreLocation, 'url' | 'directory'> {
  /**
   * The URL of a DuckDB, SQLite or PostgreSQL database that is not one of the stores. `undefined`,
   * as from an environment variable that is not set, fails at start-up.
   */
  readonly url: string | undefined;
  /**
   * The entities to copy, as classes or names. They record their changes as with `changes: true`.
   * An entity with `ttl` or `readOnly` cannot be mirrored.
   */
  readonly entities: readonly (EntityClass | string)[];
}

const OPTIONS = ['url', 'entities', 'poolSize', 'connectTimeoutMs', 'driver'];

/** The listed entities, and the links of the many-to-many relations between them. */
export function mirroredEntities(model: Model, options: MirrorOptions): EntityModel[] {
  checkOptions(options);
  const listed = options.entities.map((entity) => entityOf(model, entity));
  const links = listed
    .flatMap((entity) => [...entity.relations.values()])
    .flatMap((relation) =>
      relation.kind === 'manyToMany' && listed.includes(relation.target)
        ? relation.toLink.target
        : [],
    );
  const entities = [...new Set([...listed, ...links])];
  entities.forEach(assertFollowable);
  return entities;
}

/** Turns on the change feed of each mirrored entity. Call it before the stores are opened. */
export function recordMirrored(model: Model, options: MirrorOptions): void {
  for (const entity of mirroredEntities(model, options)) Object.assign(entity, { changes: true });
}

export function cannotMirror({ name }: EntityModel, reason: string): SetupError {
  return new SetupError(`${name} cannot be mirrored: ${reason}. Take it out of mirror.entities.`);
}

export function noMirror(): SetupError {
  return new SetupError('The configuration has no mirror. Add mirror: { url, entities } to it.');
}

function checkOptions(options: MirrorOptions): void {
  if (typeof options !== 'object' || options === null) {
    throw new SetupError(
      `"mirror" takes options: mirror: { url: 'duckdb:data/mirror.duckdb', entities: [Invoice] }.`,
    );
  }
  checkOptionNames('mirror', options, OPTIONS);
  if (typeof options.url !== 'string' || options.url === '') {
    throw new SetupError(
      'The mirror has no URL. If it comes from an environment variable, set that.',
    );
  }
  if (!Array.isArray(options.entities) || options.entities.length === 0) {
    throw new SetupError(
      'The mirror has no entities. List their classes: mirror: { url, entities: [Invoice] }.',
    );
  }
}

function entityOf(model: Model, classOrName: EntityClass | string): EntityModel {
  try {
    return model.entity(classOrName);
  } catch (cause) {
    throw new SetupError(`mirror.entities: ${messageOf(cause)}`, { cause });
  }
}

function assertFollowable(entity: EntityModel): void {
  if (entity.ttl !== undefined) {
    throw cannotMirror(entity, 'its rows expire by "ttl", which no change feed records');
  }
  if (entity.readOnly) {
    throw cannotMirror(entity, 'it is readOnly, so its changes are made where no feed sees them');
  }
}
