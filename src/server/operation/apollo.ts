import { ApolloServer, HeaderMap, type ApolloServerPlugin, type BaseContext } from '@apollo/server';
import {
  ApolloServerPluginCacheControlDisabled,
  ApolloServerPluginInlineTraceDisabled,
  ApolloServerPluginLandingPageDisabled,
  ApolloServerPluginSchemaReportingDisabled,
  ApolloServerPluginUsageReportingDisabled,
} from '@apollo/server/plugin/disabled';
import type { ExecutionResult, GraphQLSchema } from 'graphql';
import type { Logger } from '../../errors/logger';
import { missingInternal } from '../../errors/missing-internal';
import type { ServerConfig } from '../config';
import { dropLocations } from '../limits/locations';
import type { KnownDocument } from './documents';
import type { ErrorFormat } from './error-format';
import type { Answer, Exchange } from './exchange';
import type { Params } from './params';

/** One operation on its way through Apollo. */
export interface ApolloCall {
  readonly source: string;
  readonly params: Params;
  readonly exchange: Exchange;
  /** The parsed document. It is absent when the source has a syntax error. */
  readonly known?: KnownDocument;
  /** Called once the document has proved valid. It never rejects. */
  execute(): Promise<ExecutionResult>;
}

const CALL = Symbol('call');
type Context = BaseContext & { readonly [CALL]: ApolloCall };

/**
 * Apollo Server validates documents and runs the user's plugins around our executor. The executor
 * is installed as a `gateway`, which is Apollo's only option for replacing execution.
 */
export class ApolloPipeline {
  private readonly server: ApolloServer<Context>;
  private started?: Promise<void>;

  constructor(
    schema: GraphQLSchema,
    { plugins = [], validationRules = [], introspection = true }: ServerConfig,
    private readonly errors: ErrorFormat,
    logger: Logger,
  ) {
    const forward = (level: keyof Logger) => (message: unknown) =>
      logger[level]({}, String(message));
    this.server = new ApolloServer<Context>({
      gateway: {
        onSchemaLoadOrUpdate(announce) {
          announce({ apiSchema: schema, coreSupergraphSdl: '' });
          return () => undefined;
        },
        load: () =>
          Promise.resolve({ executor: ({ context }) => (context as Context)[CALL].execute() }),
        stop: () => Promise.resolve(),
      },
      plugins: [this.bridge(), ...plugins, ...unwantedDefaults(plugins)],
      validationRules: [...validationRules],
      introspection,
      documentStore: null,
      persistedQueries: false,
      includeStacktraceInErrorResponses: false,
      stopOnTerminationSignals: false,
      logger: {
        debug: forward('debug'),
        info: forward('info'),
        warn: forward('warn'),
        error: forward('error'),
      },
    });
  }

  start(): Promise<void> {
    this.started ??= this.server.start();
    return this.started;
  }

  async stop(): Promise<void> {
    await this.started?.then(
      () => this.server.stop(),
      () => undefined,
    );
  }

  async run(call: ApolloCall): Promise<Answer> {
    await this.start();
    const { requestId, caller, request, method, search } = call.exchange;
    const {
      operationName,
      variables,
      extensions: { persistedQuery: _resolved, ...extensions } = {},
    } = call.params;
    const headers = new HeaderMap();
    for (const [name, value] of Object.entries(request.headers)) headers.set(name, String(value));
    const http = { method: method === 'GET' ? method : 'POST', headers, search, body: call.params };
    const contextValue = { ...caller, requestId, [CALL]: call };
    const response = await this.server.executeOperation(
      { query: call.source, operationName, variables, extensions, http },
      { contextValue },
    );
    const result =
      response.body.kind === 'single' ? response.body.singleResult : response.body.initialResult;
    const { status } = response.http;
    return {
      result: {
        ...result,
        errors: result.errors && this.errors.forClient(result.errors, requestId),
      },
      // Whether a refused document is a 400 depends on the media type.
      status: status === 400 ? undefined : status,
      headers: Object.fromEntries(response.http.headers),
    };
  }

  /**
   * Hands Apollo a document that is known to be valid, and logs errors while they still have their
   * causes.
   */
  private bridge(): ApolloServerPlugin<Context> {
    return {
      requestDidStart: (context) => {
        const { known, exchange } = context.contextValue[CALL];
        if (known?.isValid) Object.assign(context, { document: known.document });
        return Promise.resolve({
          validationDidStart: ({ document }) =>
            Promise.resolve(known?.hasLocations ? undefined : dropLocations(document)),
          didEncounterErrors: ({ errors }) =>
            Promise.resolve(this.errors.log(errors, exchange.requestId)),
        });
      },
    };
  }
}

/**
 * Apollo would install these by itself. It refuses to start when one is both disabled and supplied
 * by the user.
 */
function unwantedDefaults(plugins: readonly ApolloServerPlugin[]): ApolloServerPlugin[] {
  const idOf = (plugin: object): unknown =>
    (plugin as { __internal_plugin_id__?: string }).__internal_plugin_id__;
  const defaults = [
    ApolloServerPluginCacheControlDisabled(),
    ApolloServerPluginInlineTraceDisabled(),
    ApolloServerPluginLandingPageDisabled(),
    ApolloServerPluginSchemaReportingDisabled(),
    ApolloServerPluginUsageReportingDisabled(),
  ];
  if (plugins.length > 0 && !defaults.every(idOf)) {
    throw missingInternal('@apollo/server', '__internal_plugin_id__ on its built-in plugins');
  }
  return defaults.filter((disabled) => !plugins.some((plugin) => idOf(plugin) === idOf(disabled)));
}
