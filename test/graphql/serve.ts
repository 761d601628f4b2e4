import { parse, validate, type ExecutionResult } from 'graphql';
import { buildApi, type ApiRequest } from '../../src/graphql/api';
import type { ApiConfig } from '../../src/graphql/config';
import type { EntityClass } from '../../src/model/model';
import type { DataLimits } from '../../src/query/limits';
import type { Hooks } from '../../src/session/hooks';
import { Sessions } from '../../src/session/sessions';
import { openStores } from '../support/open-stores';
import { freshStore, type StoreKind } from '../support/stores';

export type RequestOptions = Partial<Omit<ApiRequest, 'document' | 'source' | 'variables'>>;
export type Json = Record<string, any>;
export type Served = Awaited<ReturnType<typeof serve>>;

/** An API over real stores. Stores of one kind share a database. */
export async function serve(
  entities: EntityClass[],
  kinds: Record<string, StoreKind>,
  { limits, hooks, ...config }: ApiConfig & { limits?: Partial<DataLimits>; hooks?: Hooks } = {},
) {
  const urlOf = new Map<StoreKind, string>();
  for (const kind of new Set(Object.values(kinds))) urlOf.set(kind, (await freshStore(kind)).url);
  const urls = Object.fromEntries(
    Object.entries(kinds).map(([name, kind]) => [name, urlOf.get(kind) as string]),
  );
  const { model, coordinator, close } = await openStores(entities, urls);
  const sessions = new Sessions({ model, coordinator, limits, hooks });
  const api = await buildApi({ model, sessions, ...config });

  /** The answer as a client gets it. */
  async function run(
    source: string,
    variables?: Json,
    options: RequestOptions = {},
  ): Promise<Json> {
    const document = parse(source);
    const errors = validate(api.schema, document);
    const result: ExecutionResult =
      errors.length > 0
        ? { errors }
        : await api.execute({ document, source, variables, user: null, ...options });
    return JSON.parse(JSON.stringify(result)) as Json;
  }

  async function data(source: string, variables?: Json, options?: RequestOptions): Promise<Json> {
    const result = await run(source, variables, options);
    expect(result.errors).toBeUndefined();
    return result.data as Json;
  }

  /** The code of a request that fails as a whole. */
  async function refusal(
    source: string,
    variables?: Json,
    options?: RequestOptions,
  ): Promise<string> {
    const result = await run(source, variables, options);
    expect(result.data ?? null).toBeNull();
    return result.errors[0].extensions?.code as string;
  }

  async function statements(source: string, variables?: Json): Promise<string[]> {
    const sent: string[] = [];
    await data(source, variables, { onStatement: ({ text }) => sent.push(text) });
    return sent;
  }

  return { schema: api.schema, sessions, run, data, refusal, statements, close };
}

export const ids = (rows: Json[]) => rows.map((row) => row.id as number);
