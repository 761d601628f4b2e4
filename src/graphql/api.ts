export type { Api, ApiRequest, CostHint } from './api-types';
