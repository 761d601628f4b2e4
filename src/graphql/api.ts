import { OperationTypeNode, type ExecutionResult } from 'graphql';
import type { Feeds } from '../changes/feeds';
import type { Model } from '../model/model';
import type { AnalystFactory } from '../session/options';
import type { Sessions } from '../session/sessions';
import type { Api, ApiRequest } from './api-types';
import { buildSchemaOf } from './build-schema';
import type { ApiConfig } from './config';
import { Executor } from './execution/executor';
import { countFieldErrors } from './execution/field-errors';
import { prepareOperation } from './execution/operation';
import { Run } from './execution/run';
import { runMutation } from './execution/run-mutation';
import { runQuery } from './execution/run-query';
import { Plans } from './look-ahead/plans';
import { Events } from './subscriptions/events';
import { Subscriptions } from './subscriptions/subscriptions';

export type { Api, ApiRequest, CostHint } from './api-types';

export interface ApiOptions extends ApiConfig {
  readonly model: Model;
  readonly sessions: Sessions;
  /** Needed when an entity records its changes. */
  readonly feeds?: Feeds;
  /** With it, the schema has `@mirror`. */
  readonly mirror?: { readonly analyst: AnalystFactory };
}

export function buildApi({ model, sessions, feeds, ...config }: ApiOptions): Promise<Api> {
  return new Promise((resolve) => {
    const schema = buildSchemaOf(model, config);
    countFieldErrors(schema);
    const executor = new Executor(config.compiledOperations);
    const plans =
      config.lookAhead === false
        ? undefined
        : new Plans(config.compiledOperations !== false && config.compiledOperations !== 0);
    const execute = async (request: ApiRequest): Promise<ExecutionResult> => {
      const operation = prepareOperation(schema, request);
      if ('errors' in operation) return operation;
      const run = new Run(sessions, executor, request, operation);
      try {
        return await (operation.operation.operation === OperationTypeNode.MUTATION
          ? runMutation(run)
          : runQuery(run, plans, config.mirror?.analyst));
      } catch (error) {
        return run.failed(error);
      } finally {
        await run.close();
      }
    };
    const subscriptions = new Subscriptions(
      new Events(sessions, executor),
      feeds,
      config.slowSubscriberMs,
    );
    const subscribe: Api['subscribe'] = async (request) => {
      const operation = prepareOperation(schema, request, true);
      return 'schema' in operation ? subscriptions.subscribe(request, operation) : operation;
    };
    resolve({ schema, execute, subscribe });
  });
}
