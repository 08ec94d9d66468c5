process.env.TEST_BROWSER = 'firefox';
await import('../forms.test.js');
