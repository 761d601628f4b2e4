// Mercurius with jit, prepared statements and dataloader, on PostgreSQL.
import { chinookApi } from './shared/chinook-api.mjs';
import { serve } from './shared/mercurius.mjs';
import { postgresSource } from './shared/postgres-source.mjs';

await serve(chinookApi(postgresSource));
