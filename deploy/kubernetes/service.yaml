apiVersion: v1
kind: Service
metadata:
  name: lipwise
spec:
  selector:
    app.kubernetes.io/name: lipwise
  ports:
    - name: http
      port: 8000
      targetPort: http
