import { OperationTypeNode, type ExecutionResult } from 'graphql';
import type { Model } from '../model/model';
import type { Sessions } from '../session/sessions';
import type { Api, ApiRequest } from './api-types';
import { buildSchemaOf } from './build-schema';
import type { ApiConfig } from './config';
import { Executor } from './execution/executor';
import { prepareOperation } from './execution/operation';
import { Run } from './execution/run';
import { runMutation } from './execution/run-mutation';
import { runQuery } from './execution/run-query';

export type { Api, ApiRequest, CostHint } from './api-types';

export interface ApiOptions extends ApiConfig {
  readonly model: Model;
  readonly sessions: Sessions;
}

export function buildApi({ model, sessions, ...config }: ApiOptions): Promise<Api> {
  return new Promise((resolve) => {
    const schema = buildSchemaOf(model, config);
    const executor = new Executor(config.compiledOperations);
    const execute = async (request: ApiRequest): Promise<ExecutionResult> => {
      const operation = prepareOperation(schema, request);
      if ('errors' in operation) return operation;
      const run = new Run(sessions, executor, request, operation);
      try {
        return await (operation.operation.operation === OperationTypeNode.MUTATION ? runMutation(run) : runQuery(run));
      } catch (error) {
        return run.failed(error);
      } finally {
        await run.close();
      }
    };
    resolve({ schema, execute });
  });
}
