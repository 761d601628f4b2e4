/**
 * Everything that an application uses: the decorators that declare entities, the configuration,
 * the `Storeweave` app, sessions and repositories, and migrations. It also re-exports the parts of
 * [type-graphql](https://typegraphql.com/) that resolvers need, so that they share one copy of it
 * with Storeweave.
 *
 * @packageDocumentation
 */
export { SetupError } from './errors/setup-error';
export { StoreweaveError, type ErrorCode, type ErrorDetails } from './errors/storeweave-error';
export type { Logger } from './errors/logger';

export type { AccessContext, AccessRule, ColumnAccess, EntityAccess, User } from './model/access';
export { Column, Computed, Key, type ComputedType } from './model/decorators/columns';
export { Entity } from './model/decorators/entity';
export { ManyToMany, ManyToOne, OneToMany, OneToOne } from './model/decorators/relations';
export {
  CreatedAt,
  CreatedBy,
  DeletedAt,
  Tenant,
  UpdatedAt,
  UpdatedBy,
  Version,
} from './model/decorators/roles';
export type { TypedDecorator } from './model/decorators/typed-decorator';
export type { CustomType, TypeDefaults } from './model/custom-type';
export { defineEntity, type EntityDefinition } from './model/define-entity';
export { defineType, type TypeDefinition } from './model/define-type';
export type {
  ColumnRole,
  ColumnType,
  DatePart,
  EntityClass,
  OperationName,
  ReferenceAction,
} from './model/model';
export type {
  ColumnOptions,
  ColumnValue,
  ComputedOptions,
  EntityOptions,
  FieldOptions,
  Formula,
  KeyOptions,
  ManyToManyOptions,
  ManyToOneOptions,
  OneToManyOptions,
  OneToOneOptions,
  RoleOptions,
} from './model/options';
export type { Collection, Ref } from './model/relation-handles';
export type {
  ArrayComparison,
  ColumnName,
  Comparison,
  Direction,
  JsonComparison,
  JsonOrder,
  ListComparison,
  ListOptions,
  OrderBy,
  RelatedEntity,
  RelationName,
  TextComparison,
  Where,
} from './model/where';

export type { ApiConfig } from './graphql/config';
export type { ResolverContext } from './graphql/context';
export { OrderByArg, WhereArg } from './graphql/inputs/entity-args';
export * from './graphql/scalars';
export { scalarOf } from './graphql/schema/custom-scalars';
export * from './graphql/type-graphql';

export type { CacheOptions } from './unit/cache/options';
export type { CommitOptions, Isolation, RetryOptions } from './commit/options';
export type { Idempotency } from './unit/retry/receipt';
export type { StoreConfig } from './stores/store-set';
export type { CacheClient } from './stores/cache/cache-client';
export { memoryCache } from './stores/cache/memory-cache';
export { redisCache } from './stores/cache/redis-cache';
export type {
  DataMapper,
  MappedRow,
  MapperContext,
  MapperOptions,
} from './stores/mapper/data-mapper';
export { mapperStore } from './stores/mapper/store';

export type { DataLimits } from './query/limits';
export type { Statement } from './query/reader';
export type { SessionConfig } from './session/config';
export type {
  AlterEvent,
  BatchEvent,
  Changes,
  CommitEvent,
  EntityEvent,
  HookEvent,
  Hooks,
  ReportedChange,
} from './session/hooks';
export type { Joined, JoinedView } from './session/joined-view';
export type { SessionOptions, TransactOptions } from './session/options';
export type {
  CountedPage,
  FindOptions,
  GetOptions,
  Include,
  KeyOf,
  Page,
  PageInfo,
  PageOptions,
} from './session/read-types';
export { Repository } from './session/repository';
export { Session } from './session/session';
export type {
  Aggregate,
  AggregateOptions,
  DeleteResult,
  EntityData,
  EntityState,
  // `storeweave/store` has a `Group` of its own, and a program may re-export both entry points.
  Group as AggregateGroup,
  GroupOptions,
  GroupPath,
  Having,
  RemoveOptions,
  ScopeOptions,
  UpdateOptions,
  Values,
} from './session/types';

export { defineConfig, type StoreweaveConfig } from './app/config';
export { Storeweave } from './app/storeweave';
export type {
  Authenticate,
  AuthOptions,
  AuthRequest,
  CorsOptions,
  JwtOptions,
  LoggingOptions,
  Seed,
  ServerConfig,
} from './server/config';
export type { ExpressMiddleware, FastifyMountOptions } from './server/http/mount';
export type { RequestLimits } from './server/limits/limits';
export type { Listening, ListenOptions } from './server/server';

export type { WorkOptions } from './migrate/apply/working-schema';
export type { Migrations, MigrationStatus, RestoreOptions, RunResult } from './migrate/migrations';
export type { PushOptions, PushResult } from './migrate/push';
export type { LossOptions } from './migrate/push-refusals';
export type { MigrationsConfig } from './migrate/versions/files';
export type { GenerateOptions, GenerateResult } from './migrate/versions/generate';
export type {
  ColumnDefinition,
  FillOption,
  Migration,
  MigrationRow,
  MigrationTable,
  ReferenceTarget,
  TableDefinition,
} from './migrate/versions/migration';
export type { RunOptions } from './migrate/versions/runner';

export type { ChangedRow, ChangeFeed, FeedChange, FollowOptions } from './changes/change-stream';
export type { Lag } from './changes/feed';
export type { ChangeFeedOptions } from './changes/options';
export type { Mirror, MirrorLag, MirrorQueryOptions } from './mirror/mirror';
export type { MirrorOptions } from './mirror/options';
