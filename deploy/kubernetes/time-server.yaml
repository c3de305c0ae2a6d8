# Serves the time as ntp.NAMESPACE.svc, with no privilege. It tracks its sources, whatever its node's clock says.
apiVersion: v1
kind: ConfigMap
metadata:
  name: time-server
data:
  ntp.conf: |
    server time.cloudflare.com nts iburst
    server nts.netnod.se nts iburst
    server ptbtime1.ptb.de nts iburst
    server ntppool1.time.nl nts iburst
---
apiVersion: apps/v1
kind: Deployment
metadata:
  name: time-server
  labels:
    app.kubernetes.io/name: time-server
spec:
  replicas: 3
  selector:
    matchLabels:
      app.kubernetes.io/name: time-server
  template:
    metadata:
      labels:
        app.kubernetes.io/name: time-server
    spec:
      automountServiceAccountToken: false
      containers:
        - name: ntpd
          image: ntpbox:0.2.0
          args: [ntpd, --nofork, --no-clock-control, --port, "1123", --configfile, /etc/ntp/ntp.conf]
          ports:
            - name: ntp
              containerPort: 1123
              protocol: UDP
          readinessProbe:
            exec:
              command: [ntp-wait, --tries, "1", "127.0.0.1:1123"]
            periodSeconds: 10
            timeoutSeconds: 5
          resources:
            requests:
              cpu: 50m
              memory: 96Mi
            limits:
              memory: 256Mi
          securityContext:
            runAsNonRoot: true
            readOnlyRootFilesystem: true
            allowPrivilegeEscalation: false
            capabilities:
              drop: [ALL]
            seccompProfile:
              type: RuntimeDefault
          volumeMounts:
            - name: configuration
              mountPath: /etc/ntp
      volumes:
        - name: configuration
          configMap:
            name: time-server
---
apiVersion: v1
kind: Service
metadata:
  name: ntp
spec:
  selector:
    app.kubernetes.io/name: time-server
  # A client's filter assumes one path, and each request comes from a new port.
  sessionAffinity: ClientIP
  ports:
    - name: ntp
      port: 123
      targetPort: ntp
      protocol: UDP
