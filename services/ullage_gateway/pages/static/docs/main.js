SwaggerUIBundle({ url: "/openapi.json", dom_id: "#app", validatorUrl: null, defaultModelsExpandDepth: 0 });
