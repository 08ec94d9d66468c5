export { type StoreSuiteOptions, storeSuite } from './store-suite.js';
export { type TestToken, type TestTokenOptions, testToken } from './token.js';
