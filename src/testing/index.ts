export type { StoreSuiteOptions } from './store-fixtures.js';
export { storeSuite } from './store-suite.js';
export { type TestToken, type TestTokenOptions, testToken } from './token.js';
