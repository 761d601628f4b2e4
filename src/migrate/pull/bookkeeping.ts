import type { TableName } from '../../stores/structure';

/** Other tools' schemas are not exposed by default: Hasura's can hold connection strings. */
const SCHEMAS = /^(hdb_catalog|hdb_views|postgraphile_watch|graphile_migrate|graphile_worker)$/;
const TABLES = new Set(
  (
    'mikro_orm_migrations _prisma_migrations knex_migrations knex_migrations_lock typeorm_metadata sequelizemeta ' +
    '__drizzle_migrations schema_migrations ar_internal_metadata django_migrations alembic_version ' +
    'flyway_schema_history databasechangelog databasechangeloglock __efmigrationshistory'
  ).split(' '),
);

/**
 * Whether a table holds the state of an API server or a migration tool, and none of the
 * application's data.
 */
export function isBookkeeping({ schema = '', name }: TableName): boolean {
  return SCHEMAS.test(schema) || TABLES.has(name.toLowerCase());
}
