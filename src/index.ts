export { SetupError } from './errors/setup-error';
export { StoreweaveError, type ErrorCode, type ErrorDetails } from './errors/storeweave-error';
export type { Logger } from './errors/logger';

export type { AccessContext, AccessRule, ColumnAccess, EntityAccess, User } from './model/access';
export { Column, Computed, Key } from './model/decorators/columns';
export { Entity } from './model/decorators/entity';
export { ManyToMany, ManyToOne, OneToMany, OneToOne } from './model/decorators/relations';
export { CreatedAt, CreatedBy, DeletedAt, Tenant, UpdatedAt, UpdatedBy, Version } from './model/decorators/roles';
export { defineEntity, type EntityDefinition } from './model/define-entity';
export type { ColumnType, EntityClass, ReferenceAction } from './model/model';
export type {
  ColumnOptions,
  EntityOptions,
  KeyOptions,
  ManyToManyOptions,
  ManyToOneOptions,
  OneToManyOptions,
  OneToOneOptions,
} from './model/options';
export type { Collection, Ref } from './model/relation-handles';
export type { OrderBy, Where } from './model/where';

export type { ApiConfig } from './graphql/config';
export type { ResolverContext } from './graphql/context';
export { OrderByArg, WhereArg } from './graphql/inputs/entity-args';
export * from './graphql/scalars';
export * from './graphql/type-graphql';

export type { CacheOptions } from './unit/cache/options';
export type { CommitOptions, Isolation, RetryOptions } from './commit/options';
export type { StoreConfig } from './stores/store-set';
export type { CacheClient } from './stores/cache/cache-client';
export { memoryCache } from './stores/cache/memory-cache';
export { redisCache } from './stores/cache/redis-cache';
export type { DataMapper, MappedRow, MapperContext, MapperOptions } from './stores/mapper/data-mapper';
export { mapperStore } from './stores/mapper/store';

export type { Statement } from './query/reader';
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
export type { CountedPage, FindOptions, GetOptions, Include, KeyOf, PageInfo, PageOptions } from './session/read-types';
export { Repository } from './session/repository';
export { Session } from './session/session';
export type { AggregateOptions, EntityData, EntityState, GroupOptions } from './session/types';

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
} from './server/config';
export type { ExpressMiddleware, FastifyMountOptions } from './server/http/mount';
export type { RequestLimits } from './server/limits/limits';
export type { Listening, ListenOptions } from './server/server';

export type { Migrations, MigrationStatus } from './migrate/migrations';
export type { Migration, MigrationTable } from './migrate/versions/migration';

export type { ChangedRow, ChangeFeed, FeedChange, FollowOptions } from './changes/change-stream';
export type { ChangeFeedOptions } from './changes/options';
export type { Mirror, MirrorLag, MirrorQueryOptions } from './mirror/mirror';
export type { MirrorOptions } from './mirror/options';
